"""Places for the nodes of a graph that has none: distances on paper follow the number of hops."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

Floats = NDArray[np.float64]

_PIVOTS = 40
_MOST_REFINED = 400  # nodes; refining costs their square
_ROUNDS = 60
_GAP = 1.2  # between parts, in hops


def adjacency(count: int, ends: NDArray[np.intp]) -> csr_array:
    one, other = ends.astype(np.int32)
    links = csr_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return links + links.T


def draw(links: csr_array) -> Floats:
    """A point for each node. Parts that are not joined stand in rows, the largest first."""
    count, part = connected_components(links, directed=False)
    members = np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part, minlength=count))[:-1])
    members.sort(key=len, reverse=True)
    drawn = [_part(links[nodes][:, nodes]) if len(nodes) > 2 else np.eye(2)[::-1][: len(nodes)] for nodes in members]
    sizes = [np.ptp(points, axis=0) + _GAP for points in drawn]
    width = max(sizes[0][0], np.sqrt(2 * sum(w * h for w, h in sizes)))
    result, x, y, row_height = np.zeros((links.shape[0], 2)), 0.0, 0.0, 0.0
    for nodes, points, (w, h) in zip(members, drawn, sizes, strict=True):
        if x + w > width:
            x, y, row_height = 0.0, y - row_height, 0.0
        result[nodes] = points - points.min(axis=0) + (x, y - h)
        x, row_height = x + w, max(row_height, h)
    return result


def _part(links: csr_array) -> Floats:
    """Classical scaling of the hops to a few far-apart pivots, then stress majorisation if the part is small."""
    count, hops, pivot = links.shape[0], [], 0
    nearest = np.full(count, np.inf)
    for _ in range(min(count, _PIVOTS)):
        hops.append(shortest_path(links, unweighted=True, indices=pivot))
        nearest = np.minimum(nearest, hops[-1])
        pivot = int(nearest.argmax())
    squares = np.array(hops).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    strengths, directions = np.linalg.eigh(centred.T @ centred)
    points = centred @ directions[:, :-3:-1] / np.maximum(strengths[:-3:-1], 1e-9) ** 0.25
    points *= hops[0].max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).normal(0, 0.15, points.shape)  # parts the leaves of one node
    return _refined(points, shortest_path(links, unweighted=True)) if count <= _MOST_REFINED else points


def _refined(points: Floats, hops: Floats) -> Floats:
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1)  # the 1 keeps the centre at the origin
    for _ in range(_ROUNDS):
        x, y = points.T
        pull = weight * hops / np.maximum(np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
