"""The immutable grid: element tables and ids."""
