"""A probability together with how it was obtained."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Probability:
    """The probability of an event, and how far it can be trusted.

    `complement` is 1 - `value`, computed apart so that a small one keeps its digits.
    `low` and `high` are certain bounds on `value`; they equal it when `kind` is "exact".
    With "bounds", `value` is their midpoint. With "estimate", it is sampled and `interval`
    is its 95% confidence interval, which lies within the bounds.
    """

    value: float
    complement: float
    kind: Literal["exact", "bounds", "estimate"]
    low: float
    high: float
    interval: tuple[float, float] | None = None

    @classmethod
    def exact(cls, value: float, complement: float) -> "Probability":
        return cls(value, complement, "exact", value, value)
