import re
import shutil
import warnings

import numpy as np
import pytest

import stochuc as su


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "outside" / "rts-gmlc"


@pytest.fixture(scope="module")
def day(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return su.load_case(folder, date="2020-08-20"), [str(w.message) for w in caught]


@pytest.fixture
def editable(folder, tmp_path):
    shutil.copytree(folder / "SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile)
    (tmp_path / "SourceData").chmod(0o755)
    (tmp_path / "timeseries_data_files").symlink_to(folder / "timeseries_data_files")
    return tmp_path / "SourceData"


def test_a_day_reads_as_egret_reads_it(day, folder):
    ours, theirs = day[0], su.load_case(folder.parent / "egret" / "rts-network-2020-08-20.json")
    assert ours.forecast.periods.equals(theirs.forecast.periods)
    assert set(ours.forecast.series) == set(theirs.forecast.series)
    for name in ours.forecast.series:
        assert ours.forecast[name] == pytest.approx(theirs.forecast[name])
    assert set(theirs.units.names) - set(ours.units.names) == {f"{n}14_SYNC_COND_1" for n in "123"}
    # Egret leaves out the columns FOR and MTTR Hr.
    numbers = ours.units.table.select_dtypes(float).drop(
        columns=["forced_outage_rate", "repair_hours"]
    )
    assert numbers.to_numpy() == pytest.approx(
        theirs.units.table.loc[numbers.index, numbers.columns].to_numpy()
    )
    mine, other = ours.template(), theirs.template()
    for kind, field in ((su.PiecewiseCosts, "curves"), (su.StartupCosts, "tiers")):
        given, expected = getattr(mine[kind], field), getattr(other[kind], field)
        assert given.keys() == expected.keys()
        for name in given:
            assert np.array(given[name]) == pytest.approx(np.array(expected[name]))
    assert mine[su.Renewables].buses == other[su.Renewables].buses
    assert mine[su.Renewables].must_take == other[su.Renewables].must_take
    lines = mine[su.Network].lines
    assert lines.equals(other[su.Network].lines[lines.columns])
    shares = mine[su.Network].load
    assert shares.to_numpy() == pytest.approx(other[su.Network].load[shares.columns].to_numpy())


def test_what_is_assumed_or_left_out_is_said(day):
    said = " ".join(day[1])
    assert "no initial state" in said
    assert "212_CSP_1" in said
    assert "only thermal units hold reserve" in said


def test_reserves_the_link_and_the_battery_are_read(folder):
    template = su.load_case(folder, date="2020-01-01", hours=3).template()
    assert list(template["Reserve(Flex_Down)"].mw) == [61, 46, 63]
    assert template["Reserve(Spin_Up_R1)"].mw[0] == 29.551
    assert {name[0] for name in template["Reserve(Spin_Up_R2)"].units} == {"2"}
    assert (template[su.Link].minimum, template[su.Link].maximum) == (-100, 100)
    assert (template[su.Storage].capacity_mwh, template[su.Storage].initial_mwh) == (150, 75)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Choose one, as in date='2020"),
        ({"date": "6/7/2020"}, "year-month-day"),
        ({"date": "2020-12-31", "hours": 48}, "no data for 2021-01-01 00:00"),
        ({"date": "2020-01-01", "hours": 0}, "hours is 0"),
    ],
)
def test_a_day_must_be_one_that_the_tables_hold(folder, options, message):
    with pytest.raises(su.InputError, match=message):
        su.load_case(folder, **options)


def test_a_date_is_refused_for_other_cases():
    with pytest.raises(su.InputError, match="RTS-GMLC tables only"):
        su.load_case("ten-unit", date="2020-01-01")


def test_scenarios_work_on_a_day(day, check_scenarios):
    check_scenarios(day[0], solve=False)


def test_an_initial_state_can_be_given(editable):
    (editable / "initial_status.csv").write_text("101_CT_1,101_CT_2\n-7,3\n0,12.5\n")
    units = su.load_case(editable, date="2020-01-01", hours=2).units.table
    state = units.loc[["101_CT_1", "101_CT_2"], ["initial_hours", "initial_power"]]
    assert state.to_numpy().tolist() == [[-7, 0], [3, 12.5]]


def test_what_is_guessed_in_a_series_or_skipped_in_storage_is_said(editable, notes):
    storage, pointers = editable / "storage.csv", editable / "timeseries_pointers.csv"
    storage.write_text("Our stores\n" + storage.read_text())
    pointers.write_text(re.sub(r"[^,]*Reg_Up\.csv", "own.csv", pointers.read_text()))
    (editable / "own.csv").write_text(
        'Year,Month,Day,Period,Reg_Up\n2020,1,1,1,950\n2020,1,1,2,"1,100"\n'
    )
    su.load_case(editable, date="2020-01-01", hours=2)
    assert "'Our stores'" in notes()
    assert "1,100 in Reg_Up was read as 1100" in notes()


def test_an_unknown_column_is_refused(editable):
    path = editable / "gen.csv"
    path.write_text(path.read_text().replace("Damping Ratio", "Must Run"))
    with pytest.raises(su.InputError, match="'Must Run' is repeated or not supported"):
        su.load_case(editable, date="2020-01-01")


@pytest.mark.slow
def test_a_day_less_what_egrets_file_lacks_brackets_its_optimum(day):
    template = day[0].template().without(su.Reserve, su.Link, su.Storage)
    schedule = su.solve(template, day[0].forecast, gap=0.003, time_limit=180)
    assert 2_046_428 <= schedule.expected_cost <= 2_047_385 * 1.0031
    assert schedule.lower_bound <= 2_047_385


def test_units_bring_their_outage_rates_and_turbines_start_fast(day):
    units = day[0].units.table
    columns = ["forced_outage_rate", "repair_hours", "fast_start", "fuel"]
    assert units.loc["101_CT_1", columns].tolist() == [0.1, 50, 1, "Oil"]
    assert units["fast_start"].tolist() == ["_CT_" in name for name in units.index]
