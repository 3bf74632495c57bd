"""Where the buses stand on a map: at their coordinates, on the file's own drawing, or on a computed one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cascade.report.page.drawing import Floats, draw

_LEAST_KNOWN = 0.5  # the share of the buses that must have a place


class Places(NamedTuple):
    points: Floats  # longitude and latitude if geographic
    geographic: bool
    note: str


def bus_places(buses: pd.DataFrame, links: csr_array, layout: str) -> Places:
    """`layout` is the setting `quake.layout`, which can say that the file's x and y are degrees."""
    degrees, drawing = buses[["lon", "lat"]].to_numpy(float, copy=True), buses[["x", "y"]].to_numpy(float, copy=True)
    if layout != "schematic":
        degrees = np.where(np.isfinite(degrees), degrees, drawing if layout == "lon-lat" else drawing[:, ::-1])
    degrees[(degrees == 0).all(axis=1) | (np.abs(degrees) > (360, 90)).any(axis=1)] = np.nan
    for points, geographic in ((degrees, True), (drawing, False)):
        known = np.isfinite(points).all(axis=1)
        if known.mean() >= _LEAST_KNOWN and np.ptp(points[known], axis=0).any():
            if geographic and np.ptp(points[known, 0] % 360) < np.ptp(points[known, 0]) - 1:  # across the date line
                points[:, 0] %= 360
            note = "" if geographic else "The layout is the grid file's drawing, not geography."
            if not known.all():
                note += f" Buses without a place ({(~known).sum():,}) stand beside their neighbours."
            return Places(_filled(points, known, links), geographic, note.strip())
    return Places(draw(links), False, "The layout is computed from the topology, not geography.")


def _filled(points: Floats, known: np.ndarray, links: csr_array) -> Floats:
    corner, size = points[known].min(axis=0), np.ptp(points[known], axis=0).max()
    nudge = np.random.default_rng(0).normal(0, 0.005 * size, points.shape)
    points, known = np.where(known[:, None], points, 0), known.copy()
    while (fresh := ~known & ((weight := links @ known.astype(float)) > 0)).any():
        points[fresh] = (links @ points)[fresh] / weight[fresh, None] + nudge[fresh]
        known |= fresh
    return np.where(known[:, None], points, corner + nudge)
