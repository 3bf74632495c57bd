"""What the user is told about an earthquake's inputs, gathered while they are put together."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notes:
    warnings: list[str] = field(default_factory=list)  # something may be wrong with the input
    assumptions: list[str] = field(default_factory=list)  # what stands in for data
