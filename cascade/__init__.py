"""gridcascade: cascading failures in power grids.

    result = cascade.run("case39", attack=["bus:16"])

The names in `__all__` are the public interface; the subpackages are not. Each is imported on first use,
so that the command starts at once.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "api.run": ["run"],
    "api.grids": ["info", "convert"],
    "api.reliability": ["reliability", "rank"],
    "api.studies": ["screen", "sweep", "attack", "harden"],
    "api.quake": ["quake"],
    "api.facts": ["place_facts", "line_reliability"],
    "api.result": ["Result", "Phase", "open_result"],
    "api.report": ["write_report"],
    "scenario.starters": ["new"],
    "engine.simulation": ["Simulation"],
    "events.basic": ["Attack", "Outage", "LoadChange", "at"],
    "events.earthquake": ["Earthquake"],
    "errors": ["CascadeError", "InputError", "SimulationError"],
}

__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cascade.{module}"), name)
    raise AttributeError(f"module 'cascade' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
