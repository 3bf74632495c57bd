"""FACTS devices, the network that links them, and their control (Faza, Sedigh and McMillin, 2007, section 4)."""

from cascade.events.facts.control import Facts
from cascade.events.facts.cyber import Installation, install

__all__ = ["Facts", "Installation", "install"]
