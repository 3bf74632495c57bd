"""Peak ground acceleration from magnitude and distance."""

from typing import NamedTuple

import numpy as np

from cascade.grid.grid import Floats
from cascade.settings.quake import CircularSettings, Mechanism


class Motion(NamedTuple):
    """A lognormal PGA by site."""

    median_g: Floats
    tau: Floats  # between-event standard deviation of ln PGA
    phi: Floats  # within-event


# Boore, Stewart, Seyhan and Atkinson (2014), the coefficients for PGA under the paper's symbols.
_E = {"unspecified": 0.4473, "strike-slip": 0.4856, "normal": 0.2459, "reverse": 0.4539}
_E4, _E5, _E6, _M_HINGE = 1.431, 0.05053, -0.1662, 5.5
_C1, _C2, _C3, _H_KM, _M_REF, _R_REF_KM = -1.134, 0.1917, -0.008088, 4.5, 4.5, 1.0
_C, _V_C, _V_REF = -0.6, 1500.0, 760.0
_F3_G, _F4, _F5 = 0.1, -0.15, -0.00701
_M_SCATTER, _TAU, _PHI = (4.5, 5.5), (0.398, 0.348), (0.695, 0.495)
_R_SCATTER_KM, _DELTA_PHI_R = (110.0, 270.0), 0.1
_V_SCATTER, _DELTA_PHI_V = (225.0, 300.0), 0.07

# Where its authors say that it applies.
BSSA14_MAGNITUDES = (3.0, 8.5)
BSSA14_MAX_NORMAL_MAGNITUDE = 7.0
BSSA14_MAX_KM = 400.0
BSSA14_VS30_M_S = (150.0, 1500.0)


def bssa14(magnitude: float, rjb_km: Floats, vs30_m_s: Floats, mechanism: Mechanism) -> Motion:
    """ln PGA = F_E + F_P + F_S, for the global region and without the basin term."""
    over = magnitude - _M_HINGE
    event = _E[mechanism] + (_E6 * over if over > 0 else _E4 * over + _E5 * over**2)
    r_km = np.hypot(rjb_km, _H_KM)
    path = (_C1 + _C2 * (magnitude - _M_REF)) * np.log(r_km / _R_REF_KM) + _C3 * (r_km - _R_REF_KM)
    rock_g = np.exp(event + path)

    linear = _C * np.log(np.minimum(vs30_m_s, _V_C) / _V_REF)
    f2 = _F4 * (np.exp(_F5 * (np.minimum(vs30_m_s, _V_REF) - 360)) - np.exp(_F5 * (_V_REF - 360)))
    median_g = rock_g * np.exp(linear + f2 * np.log1p(rock_g / _F3_G))

    phi = (
        np.interp(magnitude, _M_SCATTER, _PHI)
        + np.interp(np.log(np.maximum(rjb_km, 1)), np.log(_R_SCATTER_KM), (0, _DELTA_PHI_R))
        - np.interp(np.log(vs30_m_s), np.log(_V_SCATTER), (_DELTA_PHI_V, 0))
    )
    return Motion(median_g, np.full_like(phi, np.interp(magnitude, _M_SCATTER, _TAU)), phi)


def circular_g(magnitude: float, distance_km: Floats, law: CircularSettings) -> Floats:
    """The median PGA of a law that knows only magnitude and distance."""
    r_km = np.hypot(distance_km, law.depth_km)
    source = law.constant + law.per_magnitude * magnitude
    return 10 ** (source - law.spreading * np.log10(r_km) - law.damping_per_km * r_km)


def with_scatter(median_g: Floats, sigma: Floats | float, between_event_share: Floats | float) -> Motion:
    """A total scatter, split into its two terms."""
    total = np.broadcast_to(sigma, median_g.shape)
    return Motion(median_g, total * np.sqrt(between_event_share), total * np.sqrt(1 - between_event_share))
