"""The cyber network: devices and links by id, and who still hears the controller."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise

from cascade.errors import InputError, listed, suggestion
from cascade.events.facts.devices import Device
from cascade.grid.grid import Grid
from cascade.grid.ids import Directory, numbered
from cascade.settings.facts import DeviceSettings, FactsSettings, LinkSettings

CENTRE = "centre"
DIRECTED, CUT_OFF, FAILED = "directed", "cut_off", "failed"


@dataclass(frozen=True)
class Link:
    id: str
    ends: tuple[str, str]  # ids of devices, or CENTRE
    reliability: float


@dataclass(frozen=True)
class Installation:
    devices: tuple[Device, ...]
    links: tuple[Link, ...]
    distributed: bool

    @property
    def parts(self) -> tuple[Device | Link, ...]:
        return (*self.devices, *self.links)

    def modes(self, failed: Collection[str]) -> tuple[str, ...]:
        """Each device's mode with these parts out. A failed device passes no message on."""
        reached = self.reached(failed)
        if self.distributed and len(reached) < len(self.devices):
            reached = set()
        return tuple(
            FAILED if device.id in failed else DIRECTED if device.id in reached else CUT_OFF for device in self.devices
        )

    def reached(self, failed: Collection[str]) -> set[str]:
        """What working parts join to the centre or, under distributed control, to the first device."""
        working = [set(link.ends) for link in self.links if not any(id_ in failed for id_ in (link.id, *link.ends))]
        reached = {self.devices[0].id if self.distributed else CENTRE}
        while more := [ends for ends in working if len(ends & reached) == 1]:
            reached.update(*more)
        return reached

    def find(self, text: str, directory: Directory) -> str:
        """The id of the device or link that a user's spelling means."""
        kind, _, name = (part.strip() for part in text.casefold().partition(":"))
        ids = [part.id for part in (self.devices if kind == "device" else self.links)]
        ends = [_end(directory, end) for end in name.split("/")]
        spellings = {f"{kind}:{name}", _id(kind, ends).casefold(), _id(kind, ends[::-1]).casefold()}
        if found := [id_ for id_ in ids if id_ == text] or [id_ for id_ in ids if id_.casefold() in spellings]:
            return found[0]
        raise InputError(f"[facts] has no '{text}'. Its {kind}s are: {listed(ids) or 'none'}.")


def install(grid: Grid, settings: FactsSettings) -> Installation:
    """The settings' devices and links on this grid, with every id checked."""
    directory, distributed = Directory(grid), settings.controller == "distributed"
    devices = tuple(_device(grid, directory, given, settings) for given in settings.devices)
    ids = [device.id for device in devices]
    _refuse_repeats(ids, "facts.devices: a branch takes one device")
    pairs = pairwise(ids) if distributed else ((CENTRE, id_) for id_ in ids)
    given = settings.links or tuple(LinkSettings(ends=pair) for pair in pairs)
    ends = [_ends(directory, link, ids if distributed else [CENTRE, *ids]) for link in given]
    _refuse_repeats([link.name.casefold() for link in given if link.name], "facts.links: names must differ")
    names = numbered(
        [f"link:{link.name}" if link.name else _id("link", pair) for link, pair in zip(given, ends, strict=True)]
    )
    links = tuple(
        Link(id_, pair, settings.link_reliability if link.reliability is None else link.reliability)
        for id_, pair, link in zip(names, ends, given, strict=True)
    )
    installation = Installation(devices, links, distributed)
    reached = installation.reached(())
    if apart := [id_ for id_ in ids if id_ not in reached]:
        raise InputError(f"facts.links: no links join {listed(apart)} to {ids[0] if distributed else 'the centre'}.")
    return installation


def _device(grid: Grid, directory: Directory, given: DeviceSettings, settings: FactsSettings) -> Device:
    try:
        kind, position, id_ = directory.find(given.branch if ":" in given.branch else f"branch:{given.branch}")[0]
    except InputError as error:
        raise InputError(f"facts.devices: {error}") from None
    if kind != "branch":
        raise InputError(f"facts.devices: a device sits on a branch, and '{given.branch}' is none.")
    if given.reactance and grid.branches.impedance_pu[position].imag == 0:
        raise InputError(f"facts.devices: {id_} has no reactance to compensate. Give it angle_deg instead.")
    low, high = given.angle_deg or given.reactance or (0.0, 0.0)
    return Device(
        id=f"device:{id_.removeprefix('branch:')}",
        branch=position,
        shifts_angle=given.angle_deg is not None,
        low=low,
        high=high,
        policy=given.policy or settings.policy,
        reliability=settings.device_reliability if given.reliability is None else given.reliability,
    )


def _end(directory: Directory, text: str) -> str:
    """A link's end as CENTRE or the id that a device there would have."""
    if text.strip().casefold() in (CENTRE, "center"):
        return CENTRE
    kind, colon, name = text.partition(":")
    name = name if colon and kind.strip().casefold() in ("device", "branch", "line", "trafo") else text
    found = directory.get(f"branch:{name}")
    return f"device:{found[0].id.removeprefix('branch:') if found else name}"


def _id(kind: str, ends: Iterable[str]) -> str:
    return f"{kind}:" + "/".join(end.removeprefix("device:") for end in ends if end != CENTRE)


def _ends(directory: Directory, link: LinkSettings, known: list[str]) -> tuple[str, str]:
    one, other = (_end(directory, text) for text in link.ends)
    for end in (one, other):
        if end == CENTRE and end not in known:
            raise InputError("facts.links: distributed control has no centre. Link the devices to each other.")
        if end not in known:
            raise InputError(f"facts.links: there is no '{end}' to link.{suggestion(end, known)}")
    if one == other:
        raise InputError(f"facts.links: a link has two different ends, not '{one}' twice.")
    return one, other


def _refuse_repeats(names: list[str], rule: str) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{rule}, but {listed(repeated)} is given twice.")
