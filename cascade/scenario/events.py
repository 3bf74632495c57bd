"""The events that a scenario file can list, by `kind`."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from cascade.engine.simulation import Event
from cascade.errors import InputError, suggestion
from cascade.events.basic import Attack, LoadChange, Outage
from cascade.events.earthquake import Earthquake
from cascade.settings.quake import QuakeSource
from cascade.settings.section import Section, validated


class _Entry(Section):
    kind: str
    time_s: float = Field(0.0, ge=0)

    @field_validator("targets", mode="before", check_fields=False)
    @classmethod
    def _one_id_is_a_list(cls, targets: Any) -> Any:
        return [targets] if isinstance(targets, str) else targets

    def event(self) -> Event:
        raise NotImplementedError


class _Removal(_Entry):
    targets: tuple[str, ...] = Field(min_length=1)

    def event(self) -> Event:
        return (Attack if self.kind == "attack" else Outage)(self.targets, time_s=self.time_s)


class _Load(_Entry):
    factor: float = Field(ge=0)
    targets: tuple[str, ...] | None = Field(None, min_length=1)

    def event(self) -> Event:
        return LoadChange(self.factor, self.targets, time_s=self.time_s)


class _Earthquake(_Entry, QuakeSource):
    sampled: bool = False

    def event(self) -> Event:
        return Earthquake(**self.model_dump(exclude_unset=True, exclude={"kind"}))


_KINDS: dict[str, type[_Entry]] = {"attack": _Removal, "outage": _Removal, "load": _Load, "earthquake": _Earthquake}


def read_event(entry: Any, where: str, folder: Path) -> Event:
    if not isinstance(entry, dict) or not isinstance(kind := entry.get("kind"), str):
        raise InputError(f"{where}: an event is a table with a `kind`, one of {', '.join(_KINDS)}.")
    if kind not in _KINDS:
        raise InputError(f"{where}: unknown kind '{kind}'.{suggestion(kind, _KINDS)}")
    checked = validated(_KINDS[kind], entry, where, folder)
    try:
        return checked.event()
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
