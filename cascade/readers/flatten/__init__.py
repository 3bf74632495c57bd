"""The steps of `plain`. Each works in place on a tidy copy, and returns any notes."""
