"""FACTS devices, the network that links them, and their control (Faza, Sedigh and McMillin, 2007, section 4)."""

from cascade.events.facts.control import Facts as Facts
from cascade.events.facts.cyber import Installation as Installation
from cascade.events.facts.cyber import install as install
