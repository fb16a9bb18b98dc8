"""A rule's class names its table in a case folder. All data are synthetic."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import pytest

import stochuc as su

CASE = {
    "units": "name,p_min,p_max,no_load_cost,marginal_cost\nG,0,100,0,10\n",
    "forecast": "hour,load,wind\n1,50,0\n2,60,0\n3,70,0\n",
}


@dataclass(frozen=True)
class River(su.DispatchRule):
    name: str
    flow_mw: float
    size_mw: float = 0.0
    size_mwh: float = 0.0
    gates: int = 1
    dammed: bool = True
    mode: Literal["run", "pond"] = "run"
    below: tuple[str, ...] = ()
    curve: dict = field(default_factory=dict)
    table = "rivers"
    by_period = ("flow_mw",)

    def __post_init__(self):
        if self.gates < 0:
            raise ValueError("no such gate")

    def constraints(self, dispatch):
        dispatch.inject(dispatch.variable(upper=dispatch.per_period(self.flow_mw)))


def load(folder, rules=(River,), **tables):
    for stem, text in (CASE | tables).items():
        (folder / f"{stem}.csv").write_text(text)
    return su.load_case(folder, rules=rules)


def test_each_row_is_a_rule_and_an_empty_cell_leaves_the_default(tmp_path, notes):
    rivers = "name,flow_mw,gates,dammed,mode,below,note\n001,5,2,no,pond,a; b,x\nB,inf,,,,,\n"
    assert load(tmp_path, rivers=rivers).rules == (
        River("001", 5, gates=2, dammed=False, mode="pond", below=("a", "b")),
        River("B", np.inf),
    )
    assert not notes()


def test_the_table_is_read_as_people_save_it(tmp_path, notes):
    rivers = "Our rivers\n\nName;Flow (kW);Size (MWh)\nA;1.500,5;7\n"
    assert load(tmp_path, rivers=rivers).rules == (River("A", 1.5005, size_mwh=7),)
    assert "multiplied by 0.001" in notes()


def test_a_cell_names_data_by_period_which_the_solve_uses(tmp_path, notes):
    tables = {"rivers": "name,flow_mw\nA,Upper\nB,1\n"}
    tables["rivers_by_period"] = "hour,upper (MW),spare\n3,30,0\n1,10,0\n2,20,0\n"
    case = load(tmp_path, **tables)
    assert case.rules[0].flow_mw.tolist() == [10, 20, 30]
    assert "skipped 'spare'" in notes()
    cost = su.solve(case.template(), case.forecast).expected_cost
    assert cost == pytest.approx(10 * (180 - 60 - 3))


@pytest.mark.parametrize(
    ("rivers", "by_period", "message"),
    [
        ("name,flw_mw A,1", "", "'flow_mw' is missing.*rename 'flw_mw'"),
        ("name,flow_mw,gate A,1,1", "", "'gate' is repeated or not supported"),
        ("name,flow_mw A,1 B,", "", r"row 3 \(B\): flow_mw is empty"),
        ("name,flow_mw A,1 A,2", "", "row 3: name is 'A', which is repeated"),
        ("name,flow_mw,gates A,1,1.5", "", "a whole number"),
        ("name,flow_mw A,#REF!", "", "'#REF!', but a number is needed"),
        ("name,flow_mw,gates A,1,-1", "", "row 2: ValueError: no such gate"),
        ("name,flow_mw,mode A,1,lake", "", "not one of run, pond"),
        ("name,flow_mw A,wind", "", "counts as power. Move it to rivers_by_period"),
        ("name,flow_mw A,up", "", "nor a column of the table rivers_by_period"),
        ("name,flow_mw,size_mw A,1,up", "hour,up 1,1 2,1 3,1", "add 'size_mw' to the class's"),
        ("name,flow_mw A,up", "hour,up 1,1 2,1", "has 2 rows, and the forecast 3"),
        ("name,flow_mw A,up", "hour,up 5,1 6,1 7,1", "not the forecast's"),
        ("name,flow_mw A,up", "hour,up 1,1 2, 3,1", "row 3: up is empty"),
    ],
)
def test_a_fault_in_the_table_is_named(rivers, by_period, message, tmp_path):
    tables = {"rivers": rivers, "rivers_by_period": by_period}
    with pytest.raises(su.InputError, match=message):
        load(tmp_path, **{stem: text.replace(" ", "\n") for stem, text in tables.items() if text})


def test_a_row_of_totals_is_no_rule_beside_data_by_period(tmp_path, notes):
    rivers = "name,flow_mw,size_mwh\nA,up,1\nB,3,2\nTotal,3,3\n"
    case = load(tmp_path, rivers=rivers, rivers_by_period="hour,up\n1,1\n2,1\n3,1\n")
    assert [rule.name for rule in case.rules] == ["A", "B"] and "Total" in notes()


def test_a_missing_or_misnamed_table_is_warned_of(tmp_path, notes):
    assert load(tmp_path, river="name,flow_mw\nA,1\n").rules == ()
    assert "Call it 'rivers'" in (said := notes()) and "has no table 'rivers'" in said


def test_a_class_needs_a_table_of_its_own_name(tmp_path):
    with pytest.raises(su.InputError, match="Budget is a class with no table"):
        load(tmp_path, su.Budget)
    with pytest.raises(su.InputError, match="another table's name"):
        load(tmp_path, type("Odd", (River,), {"table": "units"}))


def test_an_argument_called_table_is_no_declaration():
    @dataclass
    class Lookup(su.DispatchRule):
        table: str
        column: str

    assert Lookup("a", "b").table == "a"
    with pytest.raises(su.InputError, match="no table"):
        su.load_case("ten-unit", rules=[Lookup])


def test_a_given_rule_takes_the_place_of_the_case_s_own(tmp_path):
    storage, larger = "name,capacity_mwh,discharge_mw\nS,1,1\nT,2,2\n", su.Storage("S", 9, 9)
    assert load(tmp_path, [larger], storage=storage).rules == (su.Storage("T", 2, 2), larger)


@pytest.mark.parametrize("periods", [[1, 2], pd.date_range("2024-01-01", periods=2, freq="30min")])
def test_saved_rules_come_back(periods, tmp_path, notes):
    rules = (
        su.Storage("day", np.inf, 5, initial_mwh="cyclic", exclusive=True, inflow_mw=[1, 0.1]),
        su.Storage("=2", 4, 2, initial_mwh=1 / 3, initial_loss=False, final_mwh=-np.inf),
        River("007", [3, 4], size_mw=1, size_mwh=2, dammed=False, mode="pond", below=("a", "b")),
    )
    forecast = pd.DataFrame({"load": [5, 6]}, periods)
    su.save_case(su.Case(su.load_case("ten-unit").units, forecast, rules=rules), tmp_path)
    loaded = su.load_case(tmp_path, rules=River).rules
    np.testing.assert_equal([vars(rule) for rule in loaded], [vars(rule) for rule in rules])
    assert not notes()


def test_what_no_cell_can_hold_is_not_saved(tmp_path):
    built = su.load_case("ten-unit")
    case = su.Case(built.units, built.forecast, rules=[River("A", 1, curve={1: 2})])
    with pytest.raises(su.InputError, match=r"River\(A\): a table cannot hold its curve"):
        su.save_case(case, tmp_path)
    assert not list(tmp_path.iterdir())
