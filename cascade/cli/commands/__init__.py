"""One module for each family of commands; each registers its own on the app."""
