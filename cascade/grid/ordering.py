"""The order in which a factorisation eliminates the nodes, with its fill, and that in which branches join them."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from cascade.grid.grid import Bools, Ints


def elimination_order(links: sparse.csr_matrix) -> Ints:
    """Each node's place, for a symmetric matrix of the links between the nodes.

    A minimum-degree ordering fixes the elimination tree, and any order that puts children before their parent has the
    same fill. This one goes level by level, with rows of equal length together: neighbouring rows then do not wait
    for each other, and the processor foresees where each loop ends.
    """
    size, (one, other) = links.shape[0], links.nonzero()
    dominant = sparse.diags(np.asarray(links.sum(axis=0)).ravel() + 1) + links
    place = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).perm_c
    row, column, parent = eliminate(size, place[one], place[other])
    level = [0] * (size + 1)  # the last is that of the parent -1
    for child, above in enumerate(parent.tolist()):
        level[above] = max(level[above], level[child] + 1)
    lengths = [np.bincount(entries, minlength=size) for entries in (place[one], column, row)]
    return np.argsort(np.lexsort([*lengths, np.array(level[:size])]))[place]


def eliminate(size: int, one: Ints, other: Ints) -> tuple[Ints, Ints, Ints]:
    """The rows and columns of the entries above the diagonal after elimination, and the elimination tree."""
    later: list[set[int]] = [set() for _ in range(size)]
    for low, high in zip(np.minimum(one, other).tolist(), np.maximum(one, other).tolist(), strict=True):
        if low != high:
            later[low].add(high)
    parent = [-1] * size
    for node, neighbours in enumerate(later):
        if neighbours:
            parent[node] = above = min(neighbours)
            later[above] |= neighbours
            later[above].remove(above)
    row = np.repeat(np.arange(size), [len(neighbours) for neighbours in later])
    return row, np.fromiter(chain.from_iterable(later), np.int64), np.array(parent, np.int64)


def tree_first(size: int, one: Ints, other: Ints, on: Bools) -> NDArray[np.uint32]:
    """All links between these nodes, starting with a tree of those that are `on`, outwards from their lowest node.

    A search for islands in this order nearly always does the same as at the link before, which the processor foresees.
    """
    links = sparse.csr_matrix((np.ones(np.count_nonzero(on)), (one[on], other[on])), shape=(size, size))
    root = np.minimum(one, other).min(where=on, initial=size - 1)
    reached, above = breadth_first_order(links, root, directed=False)
    place = np.full(size, size)
    place[reached] = np.arange(len(reached))
    in_tree = (above[one] == other) | (above[other] == one)
    return np.argsort(np.where(in_tree, np.maximum(place[one], place[other]), size), kind="stable").astype(np.uint32)
