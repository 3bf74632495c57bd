"""Element ids: how they are made, and how a user's spelling finds its element."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade.errors import InputError, listed, suggestion
from cascade.grid.grid import Grid

Kind = Literal["bus", "branch", "gen", "load"]
Ids = str | Iterable[str]

_SYNONYMS = {"line": "branch", "trafo": "branch"}


class Element(NamedTuple):
    kind: Kind
    position: int  # the row in the grid's table of that kind
    id: str


def numbered(stems: Sequence[str], groups: Iterable[object] | None = None) -> tuple[str, ...]:
    """The stems as ids: the second and later of a group (by default, of equal stems) end in #2, #3...

    Bus names with a hyphen or a # can make two groups spell one id. The later then takes the next number.
    """
    seen: Counter[object] = Counter()
    ids: dict[str, str] = {}
    for stem, group in zip(stems, stems if groups is None else groups, strict=True):
        while True:
            seen[group] += 1
            id_ = stem if seen[group] == 1 else f"{stem}#{seen[group]}"
            if id_.casefold() not in ids:
                break
        ids[id_.casefold()] = id_
    return tuple(ids.values())


def as_ids(targets: Ids) -> tuple[str, ...]:
    """One id or several, as a tuple."""
    return tuple(targets) if isinstance(targets, Iterable) and not isinstance(targets, str) else (targets,)


def named(ids: Sequence[str], which: ArrayLike) -> str:
    """`listed` for the ids that a mask or an array of positions picks."""
    return listed([ids[k] for k in np.arange(len(ids))[np.asarray(which)]])


def _key(text: str) -> str:
    kind, colon, name = text.casefold().partition(":")
    kind = kind.strip()
    return _SYNONYMS.get(kind, kind) + colon + re.sub(r"\s*([-#])\s*", r"\1", name.strip())


class Directory:
    """Finds elements by id: in any letter case, with a branch's ends in either order."""

    def __init__(self, grid: Grid) -> None:
        self._exact: dict[str, tuple[Element, ...]] = {}
        kinds: tuple[Kind, ...] = ("bus", "branch", "gen", "load")
        for kind, table in zip(kinds, (grid.buses, grid.branches, grid.units, grid.loads), strict=True):
            for position, id_ in enumerate(table.ids):
                self._exact[id_] = (Element(kind, position, id_),)
        for name, id_ in zip(grid.buses.substation, grid.buses.ids, strict=True):
            if name:
                key = f"substation:{name}"
                self._exact[key] = self._exact.get(key, ()) + self._exact[id_]
        self._exact.update({alias: self._exact[id_] for alias, id_ in grid.aliases.items()})
        self._grid = grid
        self._spellings: dict[str, tuple[Element, ...]] = {}

    def get(self, text: str) -> tuple[Element, ...]:
        """The element with this id, or a substation's buses; empty if there is none."""
        if text in self._exact:
            return self._exact[text]
        if not self._spellings:
            self._spellings = self._other_spellings()
        key = _key(text)
        return self._spellings.get(key) or self._spellings.get(key.removesuffix("#1"), ())

    def find(self, text: str) -> tuple[Element, ...]:
        """As `get`, but an unknown id is refused with the nearest valid one."""
        if not isinstance(text, str):
            raise InputError(f"An id is text such as 'bus:16' or 'branch:4-14', not {text!r}.")
        if found := self.get(text):
            return found
        key = _key(text)
        kind = key.partition(":")[0] + ":"
        alike = [id_ for id_ in self._exact if id_.startswith(kind)]
        if kind == "substation:" and not alike:
            raise InputError(f"{self._grid.name} has no substations, so no '{text}'. Name them in a side table.")
        raise InputError(f"{self._grid.name} has no '{text}'.{suggestion(key, alike or self._exact)}")

    def note(self, text: str) -> str | None:
        """A note for the user if a bare id stands for the first of several."""
        if "#" in text or not self.get(f"{text}#2"):
            return None
        return f"'{text}' is one of several: the first was taken. Add #2, #3... for the others."

    def _other_spellings(self) -> dict[str, tuple[Element, ...]]:
        """An id's own spelling comes before a reversed one. One that could mean two elements means none."""
        branches, turned = self._grid.branches, []
        for id_, (one, other) in zip(branches.ids, branches.ends, strict=True):
            turned.append((f"branch:{other}-{one}{id_.removeprefix(f'branch:{one}-{other}')}", self._exact[id_]))
        return _unambiguous(turned) | _unambiguous(self._exact.items())


def _unambiguous(spellings: Iterable[tuple[str, tuple[Element, ...]]]) -> dict[str, tuple[Element, ...]]:
    found: dict[str, tuple[Element, ...]] = {}
    for text, elements in spellings:
        key = _key(text)
        found[key] = elements if found.get(key, elements) == elements else ()
    return found
