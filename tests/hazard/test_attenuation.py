import numpy as np
import pandas as pd
import pytest

from cascade.hazard.attenuation import bssa14, circular_g
from cascade.settings.quake import CircularSettings

MECHANISMS = {"SS": "strike-slip", "RS": "reverse", "NS": "normal"}


@pytest.mark.external
def test_bssa14_matches_the_reference_to_its_six_digits(shared):
    table = pd.read_csv(shared / "hazard/bssa14_pga_reference.csv")
    assert len(table) == 180
    for (magnitude, mechanism), rows in table.groupby(["magnitude", "mechanism"]):
        motion = bssa14(magnitude, rows.rjb_km.to_numpy(), rows.vs30.to_numpy(), MECHANISMS[mechanism])
        np.testing.assert_allclose(motion, rows[["median_pga_g", "tau", "phi"]].T, rtol=5e-6)


def test_bssa14_gives_the_values_of_pygmm_at_magnitude_5():
    motion = bssa14(5, np.array([10.0, 200.0]), np.array([760.0, 200.0]), "strike-slip")
    np.testing.assert_allclose(motion, [[0.0617897, 0.00145922], [0.373, 0.373], [0.595, 0.591579]], rtol=5e-6)


@pytest.mark.parametrize("magnitude", [3, 5.5, 7, 8.5])
def test_shaking_falls_with_distance_as_far_as_the_antipode(magnitude):
    km = np.linspace(0, 20_000, 4000)
    for pga_g in (
        bssa14(magnitude, km, np.full_like(km, 400), "reverse").median_g,
        circular_g(magnitude, km, CircularSettings()),
    ):
        assert (np.diff(pga_g) < 0).all()


def test_the_circular_law_is_that_of_joyner_and_boore():
    # r = 25 km: -1.02 + 0.249 * 7 - log10(25) - 0.00255 * 25 = -0.73869
    km = np.sqrt([25**2 - 7.3**2])
    assert circular_g(7, km, CircularSettings()) == pytest.approx(10**-0.73869, rel=1e-5)
