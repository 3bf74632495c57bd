"""Studies of FACTS devices: what they change in a run, the reliability of lines, and where devices go."""
