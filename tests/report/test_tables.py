from dataclasses import replace

import pandas as pd
import pytest
from facts_grids import three_paths

import cascade
from cascade.report.names import Names
from cascade.report.page import info, tables
from cascade.report.page.blocks import Section
from cascade.report.terminal import table
from cascade.store import LazyTable, Record, read_record, write_record

BUSES = pd.DataFrame(
    {
        "id": ["bus:1", "bus:2", "bus:3", "bus:4"],
        "name": ["Alder", "Birch", "3", None],
        "substation": ["North", "North", "", ""],
        "kv": [345.0, 138.0, 13.8, 138.0],
    }
)
BRANCHES = pd.DataFrame(
    {"id": ["branch:1-2", "branch:2-4"], "from_bus": ["bus:1", "bus:2"], "to_bus": ["bus:2", "bus:4"]}
)
UNITS = pd.DataFrame({"id": ["gen:1", "gen:1#2"], "name": ["Alder GT", ""]})


@pytest.mark.parametrize(
    ("cell", "name", "kv"),
    [
        ("bus:1", "Alder", "345"),
        ("bus:3", "", "13.8"),
        ("branch:1-2", "Alder to Birch", "345/138"),
        ("branch:2-4", "Birch to 4", "138"),
        ("branch:1-2-3", "Alder to Birch to 3", "345/138/13.8"),
        ("gen:1", "Alder GT", "345"),
        ("gen:1#2", "Alder", "345"),
        ("shunt:2", "Birch", "138"),
        ("substation:North", "", "345/138"),
        ("bus:3; load:2", "-; Birch", "13.8; 138"),
        ("branch:1-2#2; branch:2-4", "Alder to Birch; Birch to 4", "345/138; 138"),
        ("load:1#2; load:2", "Alder; Birch", "345; 138"),
        ("note: no id", "", ""),
        (1.5, "", ""),
    ],
)
def test_an_id_is_described_by_the_files_names_and_voltages(cell, name, kv):
    names = Names(Record("run", {}, {"buses": BUSES, "branches": BRANCHES, "units": UNITS}))
    assert names.texts(cell) == (name, kv)


@pytest.mark.parametrize(
    ("outage", "row"),
    [
        ("branch:1-2", ["branch:1-2", "Alder to Birch", "345/138", "5"]),
        ("bus:1; bus:2", ["bus:1; bus:2", "5", "Alder; Birch", "345; 138"]),
    ],
)
def test_the_names_of_several_elements_come_after_the_results(outage, row):
    names = Names(Record("run", {}, {"buses": BUSES, "branches": BRANCHES}))
    assert tables.listing(table(["Outage", "MW"], [[outage, "5"]]), names).shown == [row]


@pytest.fixture
def long_table(example, visit, tmp_path, monkeypatch):
    """A page whose first table holds 1,000 of 1,200 rows."""
    frame = pd.DataFrame({"case": [f"<b>case</b> {k}" for k in range(1200)], "mw": [k * 7.0 for k in range(1200)]})
    frame["time"] = ["9.00 s", "2.0 h", "11.0 min"] * 400
    frame.loc[0, "mw"] = None
    record = read_record(example("info").folder)
    lazy = LazyTable(lambda: (frame[k : k + 300] for k in range(0, 1200, 300)))
    write_record(replace(record, tables=record.tables | {"long": lazy}), tmp_path)
    columns = {"case": ("Case", str), "mw": ("MW", "~{:,.1f}".format), "time": ("Time", str), "absent": ("No", str)}
    monkeypatch.setattr(tables, "MOST_ROWS", 1000)
    monkeypatch.setattr(
        info, "sections", lambda record: [Section("All", [tables.stored_listing(record, "long", columns)])]
    )
    return visit(cascade.write_report(tmp_path).parent).locator(".listing").first


def test_sorting_and_searching_reach_the_rows_that_are_not_shown(long_table):
    def first_row():
        return long_table.locator("tbody tr").first.locator("td").all_inner_texts()

    assert long_table.locator("tbody tr").count() == 200
    assert "The CSV file has all 1,200." in long_table.locator(".count").inner_text()
    long_table.get_by_role("button", name="MW").click()
    assert first_row() == ["<b>case</b> 999", "~6,993.0", "9.00 s"]
    long_table.get_by_role("button", name="MW").click()
    assert first_row()[1] == "~7.0"  # the empty cell comes last
    for expected in ("9.00 s", "2.0 h"):
        long_table.get_by_role("button", name="Time").click()
        assert first_row()[2] == expected
    long_table.get_by_role("searchbox").fill("777 CASE")
    assert long_table.locator("tbody td:first-child").all_inner_texts() == ["<b>case</b> 111", "<b>case</b> 777"]
    assert long_table.locator(".count").inner_text().startswith("2 of 1,000 rows match.")
    assert long_table.locator("b").count() == 0


def test_a_screens_page_lists_each_contingency_and_violation_by_name(tmp_path, visit):
    net = three_paths()
    net.bus["name"] = ["Alder", "Birch", "Birch", "Dogwood"]
    result = cascade.screen(net, no_cascade=True, workers=1, out=tmp_path)
    page = visit(tmp_path)

    def rows(heading):
        section = page.locator("section", has=page.get_by_role("heading", name=heading))
        return [row.split("\t") for row in section.locator("tbody tr").all_inner_texts()]

    assert [row[0] for row in rows("The contingencies")] == result.cases["name"].tolist()
    assert rows("The contingencies")[0][1:3] == ["Alder to Dogwood", f"{net.bus.vn_kv.iloc[0]:g}"]
    unacceptable = result.cases["name"][~result.cases["acceptable"]]
    assert len(unacceptable) and {row[0] for row in rows("The unacceptable contingencies")} == set(unacceptable)
    assert len(rows("Violations by contingency")) == len(result.violations) > 0
    assert result.plot().layout.title.text == "The worst overloads"
