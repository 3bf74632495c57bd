"""The settings of each phase's reliability."""

from pydantic import Field

from cascade.settings.section import Section


class ReliabilitySettings(Section):
    enabled: bool = Field(True, description="Whether this is in use.")
