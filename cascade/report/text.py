"""Words and numbers as every report spells them."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

from cascade.causes import cause_words, further_trips


def printable(text: str) -> str:
    """Text from a user's file without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def encodable(text: str, encoding: str | None = None) -> str:
    """Text with escapes such as \\u5317 for what an encoding lacks; by default, that of standard output."""
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def duration(seconds: float) -> str:
    for unit, length, from_count in (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 10)):
        if seconds >= from_count * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"


def megawatts(mw: float) -> str:
    return f"{mw:,.1f}" if mw == 0 or abs(mw) >= 1 else f"{mw:.3g}"


def rounded(estimate: float) -> str:
    """Three significant digits, since an estimate from samples has no more."""
    short = float(f"{estimate:.3g}")
    return f"{short:,.0f}" if abs(short) >= 100 else f"{short:g}"


def trip_words(trip: Mapping[str, Any]) -> str:
    """Why an element tripped, with the reading that caused it."""
    if trip["reading"] is None:
        return cause_words(trip["cause"])
    forms = {"%": "{:.1f}%", "pu": "{:.2f} pu", "MW": "{:.1f} MW", "Mvar": "{:.1f} Mvar", "degrees": "{:.0f} degrees"}
    reading = forms[trip["unit"]].format(trip["reading"])
    return f"{cause_words(trip['cause'])}, {reading}"


def run_sentence(summary: Mapping[str, Any]) -> str:
    """What was lost, how fast, and why."""
    phases, lost, demand = summary["phases"], summary["lost_mw"], summary["demand_mw"]
    trips = further_trips([trip["cause"] for trip in phase["trips"]] for phase in phases)
    followed = {0: "nothing else tripped", 1: "1 more element tripped"}.get(trips, f"{trips} more elements tripped")
    if lost < 1e-6:
        peak = max(phase["lost_mw"] for phase in phases)
        if peak > 1e-6:
            back = phases[1 + max(k for k, phase in enumerate(phases) if phase["lost_mw"] >= 1e-6)]
            return f"Up to {megawatts(peak)} MW were lost, and all was restored by {duration(back['time_s'])}."
        return f"No load was lost of {megawatts(demand)} MW; {followed if len(phases) > 1 else 'nothing tripped'}."
    end = next(phase["time_s"] for phase in phases if abs(phase["lost_mw"] - lost) < 1e-6)
    when, why = _when(end), _why(summary)
    return f"{megawatts(lost)} MW of {megawatts(demand)} MW ({lost / demand:.1%}) were lost {when} ({why}); {followed}."


def run_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    """What the sentence leaves out: the worst moment if load came back, and the outcome without FACTS."""
    worst = max(summary["phases"], key=lambda phase: phase["lost_mw"])
    if worst["lost_mw"] > summary["lost_mw"] + 1e-6:
        yield (
            f"The greatest loss, {megawatts(worst['lost_mw'])} MW of {megawatts(worst['demand_mw'])} MW, came "
            f"{_when(worst['time_s'])} ({_why(worst)}). {megawatts(summary['energy_not_served_mwh'])} MWh were "
            "not served up to the last phase."
        )
    if facts := summary.get("facts"):
        lost = facts["lost_without_mw"]
        outcome = "is unknown" if lost is None else f"would end at {megawatts(lost)} MW"
        yield f"Without the FACTS devices the loss {outcome}."


def _when(time_s: float) -> str:
    return f"within {duration(time_s)}" if time_s > 0 else "at once"


def _why(phase: Mapping[str, Any]) -> str:
    causes = sorted(((mw, cause) for cause, mw in phase["lost_by_cause_mw"].items() if mw > 1e-6), reverse=True)
    return ", ".join(f"{cause_words(cause)} {megawatts(mw)} MW" for mw, cause in causes)
