"""The settings of the FACTS devices, their links and their control."""

import json
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cascade.settings.section import Section

Policy = Literal["bypass", "capacity", "hold", "float"]

_MOST_DEVICES = 200
_MOST_ANGLE_DEG = 60
_REACTANCE = (-0.9, 10)  # near -1 a compensator cancels the whole reactance


class DeviceSettings(Section):
    branch: str = Field(description="The branch that it sits on, such as `37-40`.")
    reactance: tuple[float, float] | None = Field(
        None, description="A series compensator's range: the reactance that it adds, as a share of the branch's."
    )
    angle_deg: tuple[float, float] | None = Field(None, description="A flow controller's range of angles, degrees.")
    policy: Policy | None = Field(None, description="Its own policy; unset, that of `facts.policy`.")
    reliability: float | None = Field(None, ge=0, le=1, description="Unset, `facts.device_reliability`.")

    @model_validator(mode="after")
    def _has_one_range(self) -> Self:
        if (self.reactance is None) == (self.angle_deg is None):
            raise ValueError("a device has one range: either reactance = [-0.5, 0.5] or angle_deg = [-20, 20].")
        name, (least, most) = (
            ("reactance", _REACTANCE) if self.reactance else ("angle_deg", (-_MOST_ANGLE_DEG, _MOST_ANGLE_DEG))
        )
        low, high = getattr(self, name)
        if not (least <= low <= 0 <= high <= most and low < high):
            raise ValueError(f"{name} is a rising range that holds 0, within [{least}, {most}], not [{low}, {high}].")
        return self


class LinkSettings(Section):
    ends: tuple[str, str] = Field(description="Two devices, named by their branches, or a device and `centre`.")
    name: str | None = Field(None, min_length=1, description="Its id is `link:NAME`; unset, its ends name it.")
    reliability: float | None = Field(None, ge=0, le=1, description="Unset, `facts.link_reliability`.")


class FactsSettings(Section):
    enabled: bool = Field(True, description="Whether the devices act. Their ids stay valid either way.")
    devices: tuple[DeviceSettings, ...] = Field((), max_length=_MOST_DEVICES, description="At most one on a branch.")
    links: tuple[LinkSettings, ...] = Field(
        (), description="Without any, each device has a link to the centre; under distributed control, to the next."
    )
    controller: Literal["centre", "distributed"] = Field(
        "centre", description="A centre directs the devices that it reaches; distributed control needs all of them."
    )
    method: Literal["lp", "max-flow"] = Field(
        "lp", description="Set points from a linear program confirmed by the AC flow, or from a maximum flow."
    )
    delay_s: float = Field(0.5, ge=0, description="Seconds from a measurement until the devices have moved.")
    target_loading: float = Field(
        0.98, gt=0, le=1, description="The share of its rating that control takes as a branch's capacity."
    )
    policy: Policy = Field("bypass", description="What a device does once it is cut off from the controller.")
    band: float = Field(
        0.2, ge=0, description="Under `float`, how far a flow may leave its set point, as a share of the rating."
    )
    device_reliability: float = Field(0.99, ge=0, le=1, description="Assumed probability that a device works.")
    link_reliability: float = Field(0.99, ge=0, le=1, description="Assumed probability that a link works.")

    @field_validator("devices", "links", mode="before")
    @classmethod
    def _text_is_json(cls, given: Any) -> Any:
        """`--set` passes on as text what is not TOML, such as a list copied from a result's settings."""
        if isinstance(given, dict):
            raise ValueError("this is a list: give each entry its own header with two brackets, as [[facts.devices]].")
        try:
            return json.loads(given) if isinstance(given, str) else given
        except (ValueError, RecursionError):
            raise ValueError('this is a list of tables, as [{branch="37-40", angle_deg=[-20, 20]}].') from None
