"""Every setting of a scenario, with its default."""

from typing import Literal

from pydantic import Field

from cascade.settings.assessment import ReliabilitySettings
from cascade.settings.facts import FactsSettings
from cascade.settings.model import BalanceSettings, BaseCaseSettings, ProtectionSettings, VoltageSettings
from cascade.settings.quake import QuakeSettings
from cascade.settings.section import Section


class Settings(Section):
    seed: int = Field(0, ge=0, description="Seeds everything that is sampled.")
    solver: Literal["auto", "pandapower", "compiled"] = Field(
        "auto", description="`auto` takes pandapower for one scenario and the compiled solver for a study."
    )
    load: float = Field(
        1.0, gt=0, le=100, description="The load level: multiplies every demand, with the ratings fixed."
    )
    rating_scale: float = Field(
        1.0, gt=0, description="Multiplies every branch rating, after the base case is prepared."
    )
    max_phases: int = Field(10_000, ge=2, description="A cascade with more phases than this stops with an error.")
    base_case: BaseCaseSettings = BaseCaseSettings()
    balance: BalanceSettings = BalanceSettings()
    protection: ProtectionSettings = ProtectionSettings()
    voltage: VoltageSettings = VoltageSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    facts: FactsSettings = FactsSettings()
    quake: QuakeSettings = QuakeSettings()
