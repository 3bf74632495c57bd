"""Stochastic-flow networks with correlated circuits (Lin, Chang and Fiondella, 2012)."""
