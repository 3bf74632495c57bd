"""Network reliability on networkx graphs whose nodes and edges can fail."""

from reliability.errors import ReliabilityError, TooLargeError
from reliability.probability import Probability
from reliability.reach.nodes import AllTerminal, Connectivity, all_terminal, connectivity

__all__ = [
    "AllTerminal",
    "Connectivity",
    "Probability",
    "ReliabilityError",
    "TooLargeError",
    "all_terminal",
    "connectivity",
]
