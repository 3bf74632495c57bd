"""Tables, figures and the HTML page, all made from a stored record alone."""
