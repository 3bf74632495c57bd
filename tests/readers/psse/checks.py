"""Solves what was read, and what to compare it with: circuit equations and pypowsybl."""

import numpy as np
import pandapower
import pytest
from readers.psse_oracle import pypowsybl_voltages


def solved(reading):
    net = reading.net
    pandapower.runpp(net, numba=False, tolerance_mva=1e-9)
    volts = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    return dict(zip(net.bus.label, volts, strict=True))


def noted(reading, words):
    return any(words in note for note in reading.notes)


def far_end(source, impedance, drawn):
    """The voltage behind an impedance, where `drawn` gives the power at a voltage magnitude."""
    voltage = source
    for _ in range(200):
        voltage = source - impedance * (drawn(abs(voltage)) / voltage).conjugate()
    return voltage


def assert_as_pypowsybl(path, ours, within):
    theirs = pypowsybl_voltages(path)
    assert len(theirs) > 1
    assert [ours[number] for number in theirs.index] == pytest.approx(list(theirs), abs=within)
