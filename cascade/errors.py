"""The errors that gridcascade raises on purpose, and the parts of its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class CascadeError(Exception):
    """The root of every error that gridcascade raises on purpose."""


class InputError(CascadeError, ValueError):
    """A file, id, setting or argument cannot be used. The message names the cause."""


class SimulationError(CascadeError):
    """A simulation could not be finished, so it has no result."""


class Note(str):
    """A message that only says what was read. It travels with the warnings, and results show it apart from them."""


def warnings_and_notes(messages: Iterable[str]) -> tuple[list[str], list[str]]:
    messages = list(messages)
    return [m for m in messages if not isinstance(m, Note)], [str(m) for m in messages if isinstance(m, Note)]


def suggestion(word: str, valid: Iterable[str]) -> str:
    """A sentence naming the valid word nearest to `word`, with a leading space; empty without any."""
    nearest = get_close_matches(word, list(valid), n=1, cutoff=0)
    return f" The nearest valid one is '{nearest[0]}'." if nearest else ""


def listed(items: Iterable[object], *, most: int = 8, separator: str = ", ") -> str:
    """The first few items for a message, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return separator.join(words[:most]) + more
