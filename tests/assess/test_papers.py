import json
import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scenarios" / "papers.py"))


@pytest.fixture(scope="module")
def found(script):
    return {comparison.title: comparison for comparison in script["comparisons"]()}


def test_every_published_number_is_reproduced_but_for_the_errata(found):
    for title, comparison in found.items():
        for what, paper, ours in comparison.rows:
            if paper is not None:
                assert (abs(ours - paper) > comparison.tolerance) == (what == comparison.erratum[0]), (title, what)


def test_the_stored_table_is_what_the_script_writes(script, found):
    assert (ROOT / "results" / "papers.md").read_text(encoding="utf-8") == script["page"](list(found.values()))


@pytest.mark.external
def test_our_values_are_those_of_the_independent_recomputation(shared, found):
    cases = {case["id"]: case for case in json.loads((shared / "reference" / "published.json").read_text())["cases"]}
    views = {"reliability": "reliability", "electrical": "electrical_distance"}
    matches = {
        "Lin, table 1": ["lin.table1"],
        "Lin, table 2": ["lin.table2"],
        "Lin, minimal vectors": ["lin.bridge.minimal_vectors"],
        "Lin, benchmark network": ["lin.bridge.R5_rho0", "lin.bridge.R5_rho1"],
        "Lin, table 4": [f"lin.table4.e{k}" for k in range(1, 7)],
        "Kalaei, island A": ["kalaei.islandA"],
        "Kalaei, parallel links": ["kalaei.parallel_links"],
        "Kalaei, reassembled network": ["kalaei.assembled"],
        "Kalaei, table 3": [f"kalaei.table3.{name}" for name in "ABCDEFGH"],
        "Kalaei, table 5, rates": ["kalaei.table5.rate"],
        "Kalaei, table 5, reliabilities": ["kalaei.table5.reliability"],
        "Zio, table 1, topological": ["zio.topological_degree"],
        "Zio, table 1, electrical-reliability": ["zio.electrical_reliability_degree"],
        "Zio, table 2, electrical-reliability": ["zio.table2.electrical_reliability_distance"],
        **{f"Zio, table 1, {view}": [f"zio.{view}_degree"] for view in views},
        **{f"Zio, table 2, {view}": [f"zio.table2.{name}"] for view, name in views.items()},
        "Zio, section 3.4": ["zio.p78"],
        "Faza, levels": ["faza.levels"],
        "Faza, equation 7": ["faza.eq7"],
        "Faza, lines with FACTS": ["faza.eq23", "faza.eq27_28"],
    }

    def values(ids, key):
        given = [cases[id_][key] for id_ in ids]
        return [x for one in given for x in np.ravel(list(one.values()) if isinstance(one, dict) else one)]

    assert set(matches) == set(found)
    for title, ids in matches.items():
        _, paper, ours = zip(*found[title].rows, strict=True)
        assert list(ours) == pytest.approx(values(ids, "computed"), abs=1e-10), title
        assert set(paper) == {None} or list(paper) == values(ids, "paper"), title
    reproducible = {id_ for id_, case in cases.items() if case["status"] in ("reproduced", "approximate", "erratum")}
    assert reproducible <= {id_ for ids in matches.values() for id_ in ids}
