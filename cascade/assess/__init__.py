"""Turns a phase into the networks that the `reliability` package takes."""
