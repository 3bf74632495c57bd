"""Standard normal values at the sites, correlated as exp(-3h/b) (Jayaram and Baker 2009).

With the sites sorted along an axis, the correlation matrix is banded to the precision of a float.
Its Cholesky factor keeps that band, which saves most of a dense factor's time and memory.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.blas import dtbmv

from cascade.errors import InputError
from cascade.grid.grid import Floats, Ints
from cascade.hazard.geometry import distance_km

MAX_FACTOR_BYTES = 2 * 2**30
_REACH = -np.log(np.finfo(float).eps) / 3  # h / b at which the correlation is lost in rounding
_SAME_KM = 1e-6


@dataclass(frozen=True, eq=False)
class Field:
    """Holds no factor, so it is small to pickle: each process makes that once, on its first draw."""

    points: bytes  # the distinct positions, sorted; as bytes they are the key of the factor's cache
    of_site: Ints  # each site's position
    band: int
    range_km: float
    flat: bool

    def correlate(self, independent: Floats) -> Floats:
        """Correlated values from as many independent ones."""
        if not self.range_km:
            return independent
        factor = _factor(self.points, self.band, self.range_km, self.flat)
        return dtbmv(self.band, factor, independent[: factor.shape[1]], lower=1)[self.of_site]


def build_field(points_km: Floats, range_km: float, *, flat: bool) -> Field:
    """A site without a position is not shaken, so it borrows any other's."""
    known = np.isfinite(points_km).all(axis=1, keepdims=True)
    filled = np.where(known, points_km, points_km[known.argmax()])
    _, first, of_site = np.unique(np.round(filled / _SAME_KM), axis=0, return_index=True, return_inverse=True)
    points = filled[first]
    band, axis = min((_band(points[:, axis], _REACH * range_km), axis) for axis in range(3))
    if (size := 8 * (band + 1) * len(points)) > MAX_FACTOR_BYTES and range_km:
        raise InputError(
            f"Correlating {len(points)} sites over {range_km:g} km takes {size / 2**30:.1f} GB, past the "
            f"limit of {MAX_FACTOR_BYTES / 2**30:g} GB. Lower quake.correlation_range_km, or set it to 0."
        )
    order = np.argsort(points[:, axis], kind="stable")
    return Field(points[order].tobytes(), np.argsort(order)[of_site.ravel()], band, range_km, flat)


def _band(along_km: Floats, reach_km: float) -> int:
    """The most points that follow one within reach along an axis, which never overstates a distance."""
    ordered = np.sort(along_km)
    return int((np.searchsorted(ordered, ordered + reach_km, "right") - np.arange(len(ordered))).max()) - 1


@lru_cache(maxsize=1)
def _factor(positions: bytes, band: int, range_km: float, flat: bool) -> Floats:
    points = np.frombuffer(positions).reshape(-1, 3)
    lower = np.zeros((band + 1, len(points)), order="F")
    for k, point in enumerate(points):
        ranges = distance_km(points[k : k + band + 1], point, flat=flat) / range_km
        near = np.flatnonzero(ranges < _REACH)
        lower[near, k] = np.exp(-3 * ranges[near])
    return cholesky_banded(lower, lower=True, overwrite_ab=True, check_finite=False)
