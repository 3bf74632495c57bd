import copy
import pickle

import numba
import numpy as np
import pytest

from cascade.flow.records import Int8, Int32, Row, Table


class Reading(Row):
    flag: bool
    power: complex


class Meter(Reading):
    sign: Int8
    size: float
    other: Int32


@numba.njit
def work(meters):
    for meter in meters:
        if meter.flag:
            meter.power += meter.sign * meters[meter.other].size
        meter.flag = meter.size > 0.5
    return len(meters)


def filled(count):
    rng, table = np.random.default_rng(count), Table(Meter, count)
    table["flag"], table["power"], table["size"] = rng.random(count) < 0.5, 1j * rng.random(count), rng.random(count)
    table["sign"], table["other"] = rng.choice([-1, 1], count), rng.permutation(count)
    return table


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65])
def test_a_kernel_does_by_rows_what_numpy_does_by_columns(count):
    table = filled(count)
    power = table["power"] + table["flag"] * table["sign"] * table["size"][table["other"]]
    assert work(table) == count
    assert (table["power"] == power).all()
    assert (table["flag"] == (table["size"] > 0.5)).all()


@pytest.mark.parametrize("copied", [copy.copy, lambda t: pickle.loads(pickle.dumps(t)), lambda t: t.take(np.arange(9))])
def test_a_kernel_changes_a_copy_and_not_the_original(copied):
    table = filled(9)
    work(other := copied(table))
    assert table.memory.tobytes() == filled(9).memory.tobytes() != other.memory.tobytes()
    work(table)
    assert table.memory.tobytes() == other.memory.tobytes()


def test_a_part_is_the_inherited_fields_and_no_others():
    table = filled(70)
    table.part(Reading).fill(0)
    assert not (table["flag"].any() or table["power"].any())
    assert all((table[name] == filled(70)[name]).all() for name in ("sign", "size", "other"))
