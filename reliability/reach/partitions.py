"""Tables over the partitions of a few nodes and the source, and the maps between such tables.

The source comes first, in block 0. Each node then joins an earlier block, opens a new one or, last,
is dead. A table lists these choices in lexicographic order, and is known by the kinds of its nodes.
"""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from reliability.jit import njit

PERFECT, FAILING, FAILING_SOURCE = 0, 1, 2
Kinds = tuple[int, ...]

MAX_ENTRIES = 200_000_000  # Below Bell(15), so a block's number fits in four bits.
_KEPT_ENTRIES = 5_000  # Maps up to this size are remembered, across calls too.


def _signs(colours: int) -> np.ndarray:
    """At 16 k + j, the weight (c - j)(c - j - 1)...(c - k + 1) of k blocks of which j are kept."""
    return np.array([prod(colours - i for i in range(j, k)) for k in range(16) for j in range(16)], float)


FORGET = _signs(1)  # A forgotten node may end up anywhere.
CONNECT = _signs(0)  # A forgotten node must be joined to a kept one.


class Restriction(NamedTuple):
    """For each entry of a table: its entry in a smaller table, and both numbers of blocks."""

    entry: np.ndarray
    blocks: np.ndarray
    size: int

    def project(self, table: np.ndarray, signs: np.ndarray = FORGET) -> np.ndarray:
        """The smaller table that is left when the other nodes are eliminated."""
        result = np.zeros(self.size)
        _accumulate(result, table, self.entry, self.blocks, signs)
        return result

    def scale(self, table: np.ndarray, factor: np.ndarray) -> None:
        """Join a smaller table into `table`, in place."""
        _multiply(table, factor, self.entry)

    def spread(self, slope: np.ndarray) -> np.ndarray:
        """The transpose of `project`."""
        return slope[self.entry] * FORGET[self.blocks]

    def gather(self, table: np.ndarray) -> np.ndarray:
        """The plain sum of the entries that fall on each entry of the smaller table."""
        return np.bincount(self.entry, table, self.size)


def _completions(kinds: Kinds) -> np.ndarray:
    """At [i, k], the number of ways to place the nodes from i on, given k blocks so far."""
    ways = np.ones((len(kinds) + 1, len(kinds) + 3))
    blocks = np.arange(len(kinds) + 2)
    for i in reversed(range(len(kinds))):
        if kinds[i] == FAILING_SOURCE:
            ways[i] = 2 * ways[i + 1]
        else:
            ways[i, :-1] = (blocks + kinds[i]) * ways[i + 1, :-1] + ways[i + 1, 1:]
    return ways


@lru_cache(maxsize=4096)
def entries(kinds: Kinds) -> int:
    """The size of a table: Bell(n + 1) for n perfect nodes, Bell(n + 2) for n failing ones."""
    return int(_completions(kinds)[0, 1])


@lru_cache(maxsize=64)
def parted(kinds: Kinds) -> np.ndarray:
    """The entries in which an edge joins two blocks: of two nodes, or of the source and one node."""
    dead = -1
    rows: list[tuple[int, ...]] = [(0,)]
    for kind in kinds:
        rows = [
            (*row, block)
            for row in rows
            for block in [*range(1 if kind == FAILING_SOURCE else max(row) + 2), *[dead] * (kind != PERFECT)]
        ]
    return np.array([row[-1] != row[-2] and dead not in row for row in rows])


def restriction(kinds: Kinds, kept: tuple[int, ...]) -> Restriction:
    """The map from a table to the table of its nodes at the rising positions `kept`."""
    return (_remembered if entries(kinds) <= _KEPT_ENTRIES else _restriction)(kinds, kept)


def _restriction(kinds: Kinds, kept: tuple[int, ...]) -> Restriction:
    position = np.full(len(kinds), -1)
    position[list(kept)] = np.arange(len(kept))
    ways = _completions(tuple(kinds[i] for i in kept))
    entry, blocks = np.empty(entries(kinds), np.int32), np.empty(entries(kinds), np.uint8)
    stack = np.zeros((len(kinds), 5), np.int64)
    _walk(np.array(kinds), position, np.minimum(ways, 2**31).astype(np.int64), stack, entry, blocks)
    return Restriction(entry, blocks, int(ways[0, 1]))


_remembered = lru_cache(maxsize=8192)(_restriction)


@njit(cache=True, _nrt=False)
def _walk(
    kinds: np.ndarray,
    position: np.ndarray,
    ways: np.ndarray,
    stack: np.ndarray,
    entry: np.ndarray,
    both: np.ndarray,
) -> None:
    """Visit every partition depth first, carrying the rank of its restriction.

    A row of `stack` holds the next choice, the blocks, the kept blocks, the rank, and the kept
    blocks' numbers from 1 (four bits for each block; 0 while a block has no kept node).
    """
    stack[0, 1] = stack[0, 2] = stack[0, 4] = 1
    depth = done = 0
    while depth >= 0:
        kind, at, before = kinds[depth], position[depth], stack[depth, 1]
        kept_before, rank_before, names_before = stack[depth, 2], stack[depth, 3], stack[depth, 4]
        step, everything = ways[at + 1, kept_before], ways[max(at, 0), kept_before]
        choices = 2 if kind == FAILING_SOURCE else before + 1 + kind
        for choice in range(stack[depth, 0], choices):
            blocks, kept, rank, names = before, kept_before, rank_before, names_before
            if kind != PERFECT and choice == choices - 1:
                rank += everything - step if at >= 0 else 0
            else:
                blocks += choice == before
                if at >= 0:
                    name = (names >> 4 * choice) & 15
                    rank += (name - 1 if name else kept) * step
                    if name == 0:
                        kept += 1
                        names |= kept << 4 * choice
            if depth == len(kinds) - 1:
                entry[done], both[done] = rank, 16 * blocks + kept
                done += 1
            else:
                stack[depth, 0] = choice + 1
                depth += 1
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = 0, blocks, kept
                stack[depth, 3], stack[depth, 4] = rank, names
                break
        else:
            depth -= 1


def own_table(kinds: Kinds, down: float, apart: np.ndarray) -> np.ndarray:
    """The table of the last node alone, which fails with probability `down`, and of its links.

    `apart[i]` is the failure probability of its link to node i; the last one is its link to the source.
    """
    table = np.empty(entries(kinds))
    _fill(np.array(kinds), down, apart, np.zeros(len(kinds), np.int64), np.ones(len(kinds), np.int64), table)
    return table


@njit(cache=True, _nrt=False)
def _fill(
    kinds: np.ndarray,
    down: float,
    apart: np.ndarray,
    block: np.ndarray,
    before: np.ndarray,
    table: np.ndarray,
) -> None:
    """Count through the partitions: node i is in `block[i]` (-1 if dead) and follows `before[i]` blocks."""
    last = len(kinds) - 1
    done = 0
    while True:
        for own in range(1 if kinds[last] == FAILING_SOURCE else before[last] + 1):
            weight = (1 - down) * (apart[last] if own else 1.0)
            for i in range(last):
                weight *= apart[i] if block[i] >= 0 and block[i] != own else 1.0
            table[done] = weight
            done += 1
        if kinds[last] != PERFECT:
            table[done] = down
            done += 1
        if done == len(table):
            return
        at = last - 1
        while block[at] == (before[at] if kinds[at] == PERFECT else -1):
            block[at] = 0
            at -= 1
        block[at] = -1 if kinds[at] == FAILING_SOURCE or block[at] == before[at] else block[at] + 1
        for i in range(at, last):
            before[i + 1] = before[i] + (block[i] == before[i])


@njit(cache=True, _nrt=False)
def _multiply(table: np.ndarray, factor: np.ndarray, entry: np.ndarray) -> None:
    for i in range(len(table)):
        table[i] *= factor[entry[i]]


@njit(cache=True, _nrt=False)
def _accumulate(
    result: np.ndarray, table: np.ndarray, entry: np.ndarray, blocks: np.ndarray, signs: np.ndarray
) -> None:
    for i in range(len(table)):
        result[entry[i]] += signs[blocks[i]] * table[i]
