import io

import pandas as pd
import pytest

import stochuc as su
from stochuc.cli._app import main
from stochuc.io.cases._rule_columns import rule_tables
from stochuc.io.cases._table_kinds import TABLE_KINDS

# Synthetic.
BASE = {
    "units": "name,p_min,p_max,no_load_cost,marginal_cost,bus\n"
    "far,0,100,0,10,1\nnear,0,100,0,40,2\n",
    "forecast": "hour,load,wind\n1,10,4\n2,60,4\n",
}
NETWORK = {
    "buses": "name,load_share\n1,0\n2,1\n",
    "lines": "name,from_bus,to_bus,reactance,limit\nmain,1,2,0.1,30\n",
    "sources": "name,bus\nwind,2\n",
}
STORAGE = {"storage": "name,capacity_mwh,discharge_mw,charge_efficiency,bus\npond,8,20,0.8,2\n"}


def load(folder, tables):
    for stem, text in (BASE | tables).items():
        (folder / f"{stem}.csv").write_text(text)
    return su.load_case(folder)


def cost(case):
    return su.solve(case.template(reserve=0), case.forecast, gap=0, jobs=1).expected_cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (NETWORK, 36 * 10 + 26 * 40),
        (NETWORK | STORAGE, 46 * 10 + 18 * 40),
        ({"cost_curves": "unit,mw,cost\nfar,100,2500\nfar,0,0\nfar,50,0\n"}, 56 * 10 + 6 * 40),
        ({"startup_costs": "unit,hours_off,cost\nfar,1,5\nfar,4,90\n"}, 62 * 10 + 90),
        ({"sources": "name,must_take,marginal_cost\nwind,0.5,25\n"}, 66 * 10 + 4 * 25),
    ],
    ids=["network", "storage", "curves", "tiers", "sources"],
)
def test_an_optional_table_takes_effect(tmp_path, tables, expected):
    assert cost(load(tmp_path, tables)) == pytest.approx(expected)


@pytest.mark.slow
def test_tables_read_the_same_with_semicolons_or_as_sheets(tmp_path):
    pytest.importorskip("openpyxl")
    tables = BASE | NETWORK | STORAGE
    with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
        for stem, text in tables.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=stem.title(), index=False)
    european = {stem: text.replace(",", ";").replace(".", ",") for stem, text in tables.items()}
    for case in (su.load_case(tmp_path / "case.xlsx"), load(tmp_path, european)):
        assert cost(case) == pytest.approx(46 * 10 + 18 * 40)


@pytest.mark.parametrize(
    ("stem", "old", "new", "message"),
    [
        ("lines", "main,1,2", "main,1,3", "row 2 .main.: to_bus is '3', which is not a bus"),
        ("lines", "limit", "rating", "'rating' is repeated or not supported"),
        ("units", "40,2", "40,7", "unit near is at bus 7"),
        ("sources", "wind", "sun", "not a source in the forecast"),
        ("storage", "0.8", "80", "row 2: Storage.pond.: charge_efficiency is out of range"),
        ("storage", "pond,8", "pond,", "capacity_mwh is empty"),
        ("buses", "2,1", "2,0", "buses.csv.*positive sum"),
    ],
)
def test_a_fault_names_its_place(tmp_path, stem, old, new, message):
    tables = BASE | NETWORK | STORAGE
    with pytest.raises(su.InputError, match=message):
        load(tmp_path, tables | {stem: tables[stem].replace(old, new)})


@pytest.mark.parametrize(
    ("absent", "message"), [("buses", "needs both"), ("sources", "needs a bus")]
)
def test_half_a_network_is_refused(tmp_path, absent, message):
    with pytest.raises(su.InputError, match=message):
        load(tmp_path, {stem: text for stem, text in NETWORK.items() if stem != absent})


@pytest.mark.parametrize(
    ("stem", "meant"), [("cost_curve", "cost_curves"), ("Startup Costs", "startup_costs")]
)
def test_a_table_with_nearly_the_right_name_is_warned_of(tmp_path, stem, meant, notes):
    assert not load(tmp_path, {stem: "unit\n", "scenarios": "", "scenario_costs": ""}).rules
    assert (
        notes() == f"{tmp_path}: '{stem}.csv' was not read. Call it {meant!r} if it is that table."
    )


def test_buses_that_are_the_same_number_are_not_mixed_up(tmp_path):
    tables = {
        "units": BASE["units"].replace(",1\n", ",1.1\n").replace(",2\n", ",1.10\n"),
        "forecast": "hour,load\n1,10\n2,60\n",
        "buses": "name,load_share\n1.1,0\n1.10,1\n",
        "lines": "name,from_bus,to_bus,reactance\nmain,1.1,1.10,0.1\n",
    }
    with pytest.raises(su.InputError, match=r"unit far may be at bus '1\.1' or '1\.10'"):
        load(tmp_path, tables)


def test_a_column_of_remarks_is_the_user_s(tmp_path):
    case = load(tmp_path, {"storage": "name,capacity_mwh,discharge_mw,Remarks\npond,8,20,new\n"})
    assert case.rules[0].capacity_mwh == 8


NAMED = {
    "units": BASE["units"].replace(",1\n", ",Hill\n").replace(",2\n", ",Town\n"),
    "forecast": "hour,load,wind,sun\n1,10,4,0\n2,60,4,0\n",
    "buses": "name,load_share\nHill,0\nTown,1\n",
    "lines": "name,from_bus,to_bus,reactance,limit\nmain,Hill,Town,0.1,30\n",
    "sources": "name,bus\nwind,Town\nsun,Hill\n",
}


@pytest.mark.parametrize(
    "sources",
    [
        "name,bus\nwind,Town\nsun,Hill\n",
        "Name;Bus\r\nwind;Town\r\n\r\nsun;Hill",
        "name\tbus\nwind\tTown\nsun\tHill\n",
        "Sources in 2024\n\nname,bus\nwind,Town\n# new\nsun,Hill\nExported,2024-01-31\n",
        "name,bus,curtailment_cost\nwind,Town,\nsun,Hill,0\n",
        "name,bus,curtailment_cost\n,,$/MWh\nwind,Town,0\nsun,Hill,\n",
    ],
)
def test_a_row_of_text_alone_is_data(tmp_path, sources):
    case = load(tmp_path, NAMED | {"sources": sources})
    assert case.template()[su.Renewables].buses == {"wind": "Town", "sun": "Hill"}


def test_a_sheet_of_text_alone_is_read(tmp_path, notes):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
        for stem, text in NAMED.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=stem, index=False)
    assert cost(su.load_case(tmp_path / "case.xlsx")) == pytest.approx(36 * 10 + 26 * 40)
    assert not notes()


@pytest.mark.parametrize("rows", ["Hill,\nTown,1\n", "Town,1\nHill,\n"])
def test_a_bus_without_a_share_is_neither_header_nor_footnote(tmp_path, rows, notes):
    case = load(tmp_path, NAMED | {"buses": "name,load_share\n" + rows})
    assert cost(case) == pytest.approx(36 * 10 + 26 * 40) and not notes()


def test_a_last_line_with_few_cells_is_no_footnote(tmp_path, notes):
    header = "name,from_bus,to_bus,reactance,limit,emergency_limit,price,outage\n"
    lines = header + "old,Hill,Town,0.1,30,40,900,0\nnew,Hill,Town,0.1,,,,\n"
    assert cost(load(tmp_path, NAMED | {"lines": lines})) == pytest.approx(62 * 10)
    assert not notes()


@pytest.mark.parametrize(
    ("stem", "text", "missing"),
    [
        ("lines", "name,from_bus,to_bus\nmain,Hill,Town\n", "'reactance' is missing"),
        ("storage", "name;bus\npond;Town\n", "'discharge_mw' are missing"),
        ("units", "name,bus\nfar,Hill\n", "'p_min'"),
    ],
)
def test_a_table_that_lacks_all_its_numbers_is_told_which(tmp_path, stem, text, missing):
    with pytest.raises(su.InputError, match=missing):
        load(tmp_path, NAMED | {stem: text})


def test_init_names_every_optional_table(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert all(stem in said for stem in (*TABLE_KINDS, *rule_tables())) and "docs/files.md" in said


def test_a_row_of_totals_is_neither_a_bus_nor_a_store(tmp_path, notes):
    totals = {
        "buses": NETWORK["buses"] + "Total,1\n",
        "storage": STORAGE["storage"] + "Sum,8,20,,2\n",
    }
    assert cost(load(tmp_path, NETWORK | totals)) == pytest.approx(46 * 10 + 18 * 40)
    assert notes().count("sums the others") == 2
