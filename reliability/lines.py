"""The reliability of a line that other outages can overload (Faza, Sedigh and McMillin, 2007, section 4).

An overloaded line always fails. All that the formulas take fails independently.
"""

import math
from collections.abc import Iterable

from reliability.errors import ReliabilityError
from reliability.flows.checks import number


def no_overload_probability(causes: Iterable[float], *, guards: Iterable[float] | None = None) -> float:
    """Pr(NOV) of equation 26: no cause is out, or one is and all the guards work.

    `causes` are the reliabilities of the lines whose outage overloads this one. `guards` are those of the
    devices and links that must all work to prevent that; None if nothing prevents it.
    """
    none_out = _all_work(causes, "causes")
    return none_out if guards is None else none_out + (1 - none_out) * _all_work(guards, "guards")


def line_reliability(nominal: float, *, causes: Iterable[float] = (), guards: Iterable[float] | None = None) -> float:
    """R = R_NOV Pr(NOV), equation 16, where `nominal` is R_NOV: the reliability without an overload.

    Equations 22 and 23 list as `causes` the chain of lines before this one. Equation 27 (case 1) has both
    devices and their link as `guards`, and equation 28 (case 2) the line's own device alone.
    """
    return number(nominal, "the nominal reliability", most=1) * no_overload_probability(causes, guards=guards)


def _all_work(reliabilities: Iterable[float], name: str) -> float:
    if isinstance(reliabilities, str) or not isinstance(reliabilities, Iterable):
        raise ReliabilityError(f"{name} must be a list of reliabilities, not {reliabilities!r}")
    return math.prod((number(value, f"a reliability in {name}", most=1) for value in reliabilities), start=1.0)
