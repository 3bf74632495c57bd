"""Base-case preparation: from a grid as given to one on which, undisturbed, nothing trips or is lost."""
