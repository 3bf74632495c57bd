import itertools
import json
import math

import numpy as np
import pytest

from reliability.errors import ReliabilityError
from reliability.lines import line_reliability, no_overload_probability


def test_a_line_that_nothing_overloads_has_its_nominal_reliability():
    assert line_reliability(0.97) == 0.97


def test_equation_23_is_equation_22_applied_twice():
    middle = line_reliability(0.98, causes=[0.95])
    assert line_reliability(0.99, causes=[middle]) == pytest.approx(0.99 * 0.98 * 0.95, abs=1e-15)
    assert line_reliability(0.99, causes=[0.98, 0.95]) == pytest.approx(0.99 * 0.98 * 0.95, abs=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_equation_26_is_the_sum_over_the_states_of_equation_25(seed):
    rng = np.random.default_rng(seed)
    causes, guards = rng.random(rng.integers(4)).tolist(), rng.random(rng.integers(4)).tolist()
    total = sum(
        math.prod(p if works else 1 - p for p, works in zip(causes + guards, state, strict=True))
        for state in itertools.product([True, False], repeat=len(causes + guards))
        if all(state[: len(causes)]) or all(state[len(causes) :])
    )
    assert no_overload_probability(causes, guards=guards) == pytest.approx(total, abs=1e-14)


@pytest.mark.parametrize(
    "given", [{"nominal": 1.1}, {"nominal": math.nan}, {"causes": [-0.1]}, {"causes": 0.9}, {"guards": ["high"]}]
)
def test_what_is_no_probability_is_refused(given):
    with pytest.raises(ReliabilityError):
        line_reliability(**{"nominal": 0.9} | given)


@pytest.mark.external
def test_the_published_cases_are_reproduced(shared):
    cases = {case["id"]: case for case in json.loads((shared / "reference/published.json").read_text())["cases"]}
    chain, guarded = cases["faza.eq23"], cases["faza.eq27_28"]
    given = chain["inputs"]
    found = line_reliability(given["R_nov"], causes=[given["R_nov"], given["R_4_5"]])
    assert found == pytest.approx(chain["computed"], abs=chain["tolerance"])
    given = guarded["inputs"]
    found = [
        line_reliability(given["R_nov"], causes=[given["R_37_39"]], guards=[given[name] for name in names])
        for names in (["F1", "F2", "CL1"], ["F1"])
    ]
    assert found == pytest.approx(guarded["computed"], abs=guarded["tolerance"])
