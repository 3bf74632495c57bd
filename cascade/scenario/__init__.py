"""Scenarios: a target and settings in, a prepared grid with its events out."""
