"""The cascade: the SimPy loop, islands and balance, relays, voltage collapse, phases."""
