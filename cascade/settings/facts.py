"""The settings of the FACTS devices and their control."""

from pydantic import Field

from cascade.settings.section import Section


class FactsSettings(Section):
    enabled: bool = Field(True, description="Whether this is in use.")
