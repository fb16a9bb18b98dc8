from dataclasses import replace

import pandas as pd
import pytest

import stochuc as su

# Synthetic.
UNITS = "name,p_min,p_max,no_load_cost,marginal_cost,must_run\nA,0,9,0,10,0\nB,0,9,0,40,1\n"
TIMES = pd.date_range("2026-12-22", periods=48, freq="30min")
LABELS = {
    "hours": ("hour", range(1, 25)),
    "fifths": ("hour", [round(n / 12, 3) for n in range(1, 25)]),
    "dated": ("time", TIMES.strftime("%d/%m/%Y %H:%M")),
    "zoned": ("time", TIMES.strftime("%Y-%m-%d %H:%M+01:00")),
    "clock": ("time", TIMES.strftime("%H:%M")),
    "night": ("time", ["22:00", "23:00", "00:00", "01:00", "02:00"]),
    "two days": ("hour", range(48)),
}


@pytest.fixture
def load(write, tmp_path):
    def load(labels, rows):
        title, periods = LABELS[labels]
        write(UNITS, "units.csv")
        write(f"{title},load\n" + "".join(f"{period},5\n" for period in periods), "forecast.csv")
        write(f"unit,start,end\n{rows}\n", "outages.csv")
        return su.load_case(tmp_path)

    return load


def off(case):
    return list(case.forecast.periods.get_indexer(case.rules[0].off["A"]))


def test_a_unit_is_off_from_the_start_of_its_outage_and_back_at_the_end(load):
    case = load("hours", "A,8,14")
    schedule = su.solve(case.template(reserve=0), case.forecast, gap=0, jobs=1)
    assert list(schedule.commitment.query("A == 0").index) == [8, 9, 10, 11, 12, 13]
    assert schedule.expected_cost == pytest.approx(5 * (18 * 10 + 6 * 40))


SPELLS = [
    ("hours", "A,2,3\nA,23,\nA,,2", [0, 1, 22, 23]),
    ("hours", "A,,", range(24)),
    ("fifths", "A,0.167,0.333", [1, 2]),
    ("dated", "A,22/12/2026 08:00,22/12/2026 14:00", range(16, 28)),
    ("dated", "A,2026-12-22 08:15,2026-12-22 09:10", [16, 17, 18]),
    ("dated", "A,01/12/2026 08:00,22/12/2026 01:00", [0, 1]),
    ("dated", "A,2026-12-22,2026-12-23", range(48)),
    ("dated", "A,46378.25,46378.5", range(12, 24)),
    ("dated", "A,23:00,00:00", [46, 47]),
    ("zoned", "A,2026-12-22T07:00Z,2026-12-22T08:00Z", [16, 17]),
    ("zoned", "A,2026-12-22 08:00,2026-12-22 09:00", [16, 17]),
    ("clock", "A,08:00,14:00", range(16, 28)),
    ("clock", "A,8,14", range(16, 28)),
    ("night", "A,23:00,01:00", [1, 2]),
    ("night", "A,20:00,23:00\nA,02:00,06:00", [0, 4]),
]


@pytest.mark.parametrize(("labels", "rows", "periods"), SPELLS)
def test_an_outage_is_given_as_the_forecast_is_labelled_and_is_saved_again(
    labels, rows, periods, load, tmp_path
):
    case = load(labels, rows)
    assert off(case) == list(periods)
    su.save_case(case, tmp_path / "copy")
    assert off(su.load_case(tmp_path / "copy")) == list(periods)


@pytest.mark.parametrize(
    ("labels", "rows", "message"),
    [
        ("hours", "C,8,14", "unit is 'C', which is not a unit"),
        ("hours", "A,8,8", "end is '8', which is not after the start"),
        ("hours", "A,25,30", "none of the forecast's periods, hour 1 to hour 24"),
        ("hours", "A,0,1", "none of the forecast's periods"),
        ("hours", "A,8,noon", "end is 'noon'"),
        ("hours", "A,8,#REF!", "end is '#REF!'"),
        ("hours", "A,08:00,14:00", "labelled like 1"),
        ("hours", "A,2026-12-22 08:00,", "labelled like 1"),
        ("two days", "A,08:00,14:00", "labelled like 0"),
        ("dated", "A,8,14", "labelled like 2026-12-22 00:00"),
        ("dated", "A,2026-12-22 08:00Z,", "labelled like"),
        ("dated", "A,23/12/2026 00:00,23/12/2026 08:00", "none of the forecast's periods"),
        ("dated", "A,01/12/2026 08:00,02/01/2027 08:00", "day first or the month first"),
        ("clock", "A,14:00,08:00", "not after the start"),
    ],
)
def test_an_outage_that_cannot_be_placed_is_refused(labels, rows, message, load):
    with pytest.raises(su.InputError, match=f"outages.csv, row 2: .*{message}"):
        load(labels, rows)


def test_an_end_date_without_a_time_is_said_to_be_left_out(load, notes):
    load("dated", "A,2026-12-20,2026-12-23")
    assert "that day is not included" in notes()


def test_a_table_without_outages_is_passed_over(load, notes):
    assert not load("hours", "").rules
    assert "'outages' has no rows" in notes()


def test_a_unit_that_is_held_on_is_not_dropped_by_saving(load, tmp_path):
    case = replace(load("hours", "A,8,14"), rules=[su.FixedStatus(off={"A": [1]}, on={"A": [2]})])
    with pytest.raises(su.InputError, match="cannot hold: FixedStatus"):
        su.save_case(case, tmp_path / "copy")
