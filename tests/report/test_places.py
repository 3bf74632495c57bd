import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from cascade.report.page.drawing import adjacency, draw
from cascade.report.page.places import bus_places

CHAIN = adjacency(4, np.array([[0, 1, 2], [1, 2, 3]]))


def places(layout="schematic", **columns):
    return bus_places(pd.DataFrame(dict.fromkeys(("lat", "lon", "x", "y"), [np.nan] * 4) | columns), CHAIN, layout)


def test_coordinates_come_before_the_drawing_and_a_bus_without_any_stands_between_its_neighbours():
    found = places(lat=[40, 0, 42, 43], lon=[10, 0, 12, 13], x=[1, 2, 3, 4], y=[0, 0, 0, 0])
    assert found.geographic and "without a place (1)" in found.note
    assert found.points == pytest.approx(np.array([[10, 40], [11, 41], [12, 42], [13, 43]]), abs=0.05)


def test_a_drawing_is_taken_for_degrees_only_when_the_settings_say_so():
    drawing = {"x": [40, 41, 42, 43], "y": [10, 11, 12, 13]}
    assert not places(**drawing).geographic
    assert places("lat-lon", **drawing).points[0].tolist() == [10, 40]


def test_a_grid_across_the_date_line_stays_in_one_piece():
    assert places(lat=[-17] * 4, lon=[178, 179, -179, -178]).points[:, 0].tolist() == [178, 179, 181, 182]


def test_a_drawing_of_one_point_gives_way_to_a_computed_layout():
    found = places(x=[0] * 4, y=[0] * 4)
    assert "computed" in found.note
    assert pdist(found.points) == pytest.approx([1, 2, 3, 1, 2, 1], rel=0.05)


@pytest.mark.parametrize("side", [8, 40])
def test_a_lattice_is_drawn_as_a_lattice(side):
    nodes = np.arange(side**2).reshape(side, side)
    ends = np.hstack([[nodes[:-1].ravel(), nodes[1:].ravel()], [nodes[:, :-1].ravel(), nodes[:, 1:].ravel()]])
    true = np.column_stack(np.divmod(nodes.ravel(), side))
    assert np.corrcoef(pdist(draw(adjacency(side**2, ends))), pdist(true))[0, 1] > 0.97


@pytest.mark.parametrize("seed", range(10))
def test_no_two_nodes_of_a_graph_in_many_parts_share_a_place(seed):
    rng = np.random.default_rng(seed)
    points = draw(adjacency(60, rng.integers(0, 60, (2, 5 * seed))))
    assert np.isfinite(points).all() and pdist(points).min() > 0.02
