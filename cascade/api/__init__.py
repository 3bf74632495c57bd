"""The functions and the result class that `cascade` exports: one function for each command."""
