"""Why an element trips and why load is lost. Every cause is declared here, and everything else looks it up."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from cascade.errors import SimulationError

LOSS_WORDS = {
    "direct": "cut off directly",
    "islanded": "no generator",
    "under_frequency": "under-frequency",
    "under_voltage": "under-voltage",
    "voltage_collapse": "voltage collapse",
    "bus_trip": "bus trip",
    "scheme": "remedial action scheme",
    "operator": "shed by the operator",
}
LOSS_CAUSES = tuple(LOSS_WORDS)  # compiled kernels hold these positions, so a new cause goes last


class TripCause(NamedTuple):
    """An `event` comes from outside, and a `switching` is an operator's or a scheme's. The others are the cascade:
    `protection` for a relay, and `settling` for a trip without which an island has no operating point.
    """

    origin: Literal["event", "switching", "protection", "settling"]
    words: str


TRIP_CAUSES = {
    "outage": TripCause("event", "outage"),
    "attack": TripCause("event", "attack"),
    "earthquake": TripCause("event", "earthquake"),
    "switching": TripCause("switching", "switching"),
    "scheme": TripCause("switching", "remedial action scheme"),
    "overload": TripCause("protection", "overload"),
    "sustained_overload": TripCause("protection", "sustained overload"),
    "hidden_failure": TripCause("protection", "hidden failure"),
    "under_voltage": TripCause("protection", "under-voltage"),
    "over_voltage": TripCause("protection", "over-voltage"),
    "under_frequency": TripCause("settling", "under-frequency"),
    "over_frequency": TripCause("settling", "over-frequency"),
    "dc_line_lost": TripCause("settling", "other DC terminal lost"),
    "voltage_collapse": TripCause("settling", "voltage collapse"),
    "loss_of_synchronism": TripCause("settling", "loss of synchronism"),
    "reactive_surplus": TripCause("settling", "reactive surplus"),
}


def declared(cause: str) -> str:
    """The cause of one of the package's own trips, which must be declared above."""
    if cause not in TRIP_CAUSES:
        raise SimulationError(f"The trip cause '{cause}' is not declared.")
    return cause


def trip_origin(cause: str, phase: int) -> str:
    """A user's own cause is an event in the first phase of a cascade, and a relay's trip in any later one."""
    if cause in TRIP_CAUSES:
        return TRIP_CAUSES[cause].origin
    return "event" if phase <= 1 else "protection"


def further_trips(causes_by_phase: Iterable[Iterable[str]]) -> int:
    """How many trips the cascade itself made, from phase 0 on."""
    origins = (trip_origin(cause, phase) for phase, causes in enumerate(causes_by_phase) for cause in causes)
    return sum(origin in ("protection", "settling") for origin in origins)


def cause_words(cause: str) -> str:
    """A cause of a trip or of lost load, as reports spell it."""
    return TRIP_CAUSES[cause].words if cause in TRIP_CAUSES else LOSS_WORDS.get(cause, cause.replace("_", " "))
