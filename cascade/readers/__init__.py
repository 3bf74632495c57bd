"""Grid files and named cases, read as pandapower nets."""
