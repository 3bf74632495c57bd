import numpy as np
import pytest

from cascade.errors import InputError
from cascade.hazard.attenuation import bssa14

A, B, C = (50.0, 10.0), (50.2, 10.0), (50.4, 10.0)


def test_buses_of_one_name_or_one_position_are_one_site(make_grid, quake):
    grid = make_grid([A, B, A, None, C], substation=["", "Mill", "Quay", "Mill", ""], kv=[20, 110, 380, 220, 66])
    sites = quake(grid).sites
    assert sites.ids == ("substation:Quay", "substation:Mill", "bus:4")
    assert sites.of_bus.tolist() == [0, 1, 0, 1, 2]
    assert sites.kv.tolist() == [380, 220, 66]


def test_merged_and_scattered_substations_are_reported(make_grid, quake):
    warnings = str(quake(make_grid([A, A, B, C], substation=["Mill", "Quay", "Hill", "Hill"])).warnings)
    assert "count as one, under the first's name: substation:Mill, substation:Quay" in warnings
    assert "shaken and damaged with it: bus:3" in warnings


def test_a_star_point_follows_the_high_voltage_side_of_its_transformer(make_grid, quake):
    grid = make_grid(
        [A, B, C, A],
        lines=[],
        transformers=[(0, 3), (1, 3), (3, 2)],
        kv=[110, 220, 20, 500],
        internal=[False, False, False, True],
    )
    hazard = quake(grid)
    assert hazard.sites.of_bus.tolist() == [0, 1, 2, 1]
    assert hazard.sites.kv[1] == 220
    assert "bus:3" not in str(hazard.warnings)


def test_a_bus_without_coordinates_joins_its_switch_or_transformer_but_never_merges_two_sites(make_grid, quake):
    grid = make_grid([A, None, B, None], lines=[(0, 3)], transformers=[(0, 1), (1, 2)], node=[0, 1, 2, 2])
    hazard = quake(grid)
    assert len(hazard.sites) == 2
    assert hazard.sites.of_bus[3] == hazard.sites.of_bus[2]
    assert "switch or transformer: bus:1, bus:3" in hazard.warnings[0]


def test_other_buses_without_coordinates_are_named_under_every_policy(make_grid, quake):
    grid = make_grid([A, B, None, None, None], lines=[(0, 1), (1, 2)], transformers=[(2, 3)])
    near = quake(grid)
    assert near.sites.of_bus.tolist() == [0, 1, 2, 2, 3]
    assert near.bus_pga_g[2] == near.bus_pga_g[1] > near.bus_pga_g[4] == 0
    assert near.warnings[0].endswith("fewest branches away does: bus:2, bus:3.")
    assert near.warnings[1].endswith("missing from the result: bus:4.")
    pga_g = near.sample(np.random.default_rng(0)).pga_g
    assert pga_g[2] == pga_g[1] > pga_g[3] == 0
    spared = quake(grid, unlocated="spare")
    assert not spared.bus_pga_g[2:].any() and "bus:2, bus:3, bus:4" in spared.warnings[0]
    with pytest.raises(InputError, match="no coordinates for bus:2, bus:3, bus:4"):
        quake(grid, unlocated="refuse")
    with pytest.raises(InputError, match="'bus:4', which has no coordinates"):
        quake(grid, {"epicenter": "bus:4"})


def test_zero_zero_is_no_position(make_grid, quake):
    hazard = quake(make_grid([A, (0, 0)]))
    assert hazard.bus_pga_g[1] == hazard.bus_pga_g[0]
    assert "0,0 count as not given: bus:1" in hazard.warnings[0]


@pytest.mark.parametrize(
    ("place", "warning"), [(C[::-1], "look swapped at bus:2:"), ((-50.4, 10), "their signs: bus:2.")]
)
def test_one_wrong_row_is_named(make_grid, quake, place, warning):
    assert warning in quake(make_grid([A, B, place, C])).warnings[0]


def test_a_drawing_is_used_only_with_its_extent(make_grid, quake):
    grid = make_grid([None] * 3, x=[5, 13, 5], y=[1, 7, 4])
    with pytest.raises(InputError, match="extent_km"):
        quake(grid)
    hazard = quake(grid, extent_km=80)
    expected = bssa14(7, np.array([0, 100, 30]), np.full(3, 760), "strike-slip").median_g
    np.testing.assert_allclose(hazard.bus_pga_g, expected)
    assert "schematic layout was scaled to an extent of 80 km" in hazard.warnings[0]
    assert np.isnan(hazard.sites.lat).all()
    with pytest.raises(InputError, match="at a bus"):
        quake(grid, {"epicenter": (1, 5)}, extent_km=80)


def test_a_grid_with_neither_coordinates_nor_drawing_is_refused(make_grid, quake):
    with pytest.raises(InputError, match="no bus coordinates"):
        quake(make_grid([None, None], x=0, y=0), extent_km=50)


def test_real_coordinates_prevail_over_a_drawing(make_grid, quake):
    hazard = quake(make_grid([A, B], x=[0, 1], y=0), extent_km=500)
    assert hazard.bus_pga_g.tolist() == quake(make_grid([A, B])).bus_pga_g.tolist()
    assert "extent_km is not used" in hazard.warnings[0]


def test_x_and_y_are_degrees_in_the_stated_order(make_grid, quake):
    lat, lon = [33.4, 33.6], [-113.8, -113.9]
    for layout, x, y in (("lon-lat", lon, lat), ("lat-lon", lat, lon)):
        sites = quake(make_grid([None, None], x=x, y=y), layout=layout).sites
        assert (sites.lat.tolist(), sites.lon.tolist()) == (lat, lon)
    with pytest.raises(InputError, match="look swapped"):
        quake(make_grid([None, None], x=lat, y=lon), layout="lon-lat")
