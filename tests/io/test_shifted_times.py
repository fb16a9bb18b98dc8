"""The times of every table are placed by the forecast's own clock."""

import pytest

import stochuc as su

UNITS = "name,p_min,p_max,no_load_cost,marginal_cost\ncoal,0,200,0,10\ngas,0,200,0,50"
SPRING = [f"2025-03-30 0{hour}:00" for hour in (0, 1, 3, 4, 5, 6, 7)]
AUTUMN = [f"2025-10-26 0{hour}:00" for hour in (0, 1, 2, 2, 3, 4, 5)]
WINTER = [f"2025-01-15 0{hour}:00" for hour in range(7)]


def zoned(times, first, then=None, changes_at=0):
    return [time + (first if at < changes_at else then or first) for at, time in enumerate(times)]


@pytest.fixture
def load(write, tmp_path):
    def load(times, outage=None, title="time", ends="start,end"):
        write(UNITS, "units.csv")
        rows = (f"{time},{150 if at == 4 else 50}\n" for at, time in enumerate(times))
        write(f"{title},load\n" + "".join(rows), "forecast.csv")
        if outage:
            write(f"unit,{ends}\ncoal,{outage}", "outages.csv")
        return su.load_case(tmp_path)

    return load


def off(case):
    return list(case.forecast.periods.get_indexer(case.rules[0].off["coal"]))


def test_an_outage_after_a_clock_change_falls_on_the_hour_that_it_names(load):
    case = load(SPRING, "2025-03-30 05:00,2025-03-30 06:00")
    schedule = su.solve(case.template(reserve=0), case.forecast, gap=0, jobs=1)
    assert schedule.expected_cost == pytest.approx(6 * 50 * 10 + 150 * 50)


@pytest.mark.parametrize(
    ("times", "outage", "periods"),
    [
        (SPRING, "05:00,06:00", [4]),
        (SPRING, "2025-03-30 01:00,2025-03-30 03:00", [1]),
        (SPRING, "2025-03-30 02:30,2025-03-30 04:00", [2]),
        (SPRING[::-1], "2025-03-30 07:00,", [6]),
        (AUTUMN, "2025-10-26 03:00,2025-10-26 04:00", [4]),
        (AUTUMN, "2025-10-26 02:00,2025-10-26 03:00", [2, 3]),
        (zoned(SPRING, "+01:00", "+02:00", 2), "2025-03-30 05:00,2025-03-30 06:00", [4]),
        (zoned(SPRING, " CET", " CEST", 2), "2025-03-30 03:00Z,2025-03-30 04:00Z", [4]),
        (zoned(AUTUMN, " CEST", " CET", 3), "2025-10-26 02:00 CET,2025-10-26 03:00 CET", [3]),
        (zoned(SPRING, " CET"), "2025-03-30 05:00 CET,2025-03-30 06:00 CET", [4]),
        (zoned(WINTER, " EST"), "2025-01-15 1 a.m. PST,2025-01-15 2 a.m. PST", [4]),
        (zoned(WINTER, "Z"), "2025-01-15 05:00 CET,2025-01-15 06:00 CET", [4]),
    ],
)
def test_an_outage_is_placed_by_its_clock_and_zone_and_saved_so(
    times, outage, periods, load, tmp_path
):
    case = load(times, outage)
    assert off(case) == periods
    su.save_case(case, tmp_path / "copy")
    assert off(su.load_case(tmp_path / "copy")) == periods


def test_zones_in_titles_count(load):
    outage = "2025-01-15 05:00,2025-01-15 06:00"
    assert off(load(WINTER, outage, "time (UTC)", "start (CET),end (CET)")) == [4]


def test_an_hour_that_ends_as_the_clocks_change_began_on_the_earlier_clock(load):
    ends = ["1 a.m. PDT", "1 a.m. PST", "2 a.m. PST", "3 a.m. PST"]
    outage = "2023-11-05 01:00 PDT,2023-11-05 01:00 PST"
    assert off(load([f"2023-11-05 {end}" for end in ends], outage, "Hour Ending")) == [1]


@pytest.mark.parametrize(
    ("times", "outage", "message"),
    [
        (zoned(WINTER, " ET"), "2025-01-15 01:00 PT,", "labelled like 2025-01-15 00:00 ET"),
        (WINTER, "HE05,HE06", "names an hour by its end"),
    ],
)
def test_an_outage_on_a_clock_that_cannot_be_compared_is_refused(times, outage, message, load):
    with pytest.raises(su.InputError, match=message):
        load(times, outage)


def read_both(write, case, times):
    """The period in which a scenario file and a commitment each put their fifth row."""
    rows = [(time, int(at == 4)) for at, time in enumerate(times)]
    scenario = "".join(f"\na,{time},{50 + mark}" for time, mark in rows)
    commitment = "".join(f"\n{time},1,{mark}" for time, mark in rows)
    return (
        lambda: su.load_scenarios(write(f"scenario,time,load{scenario}"), case).values.argmax(),
        lambda: su.load_commitment(write(f"time,coal,gas{commitment}"), case)["gas"].argmax(),
    )


@pytest.mark.parametrize(
    ("forecast", "other", "period"),
    [
        (SPRING, SPRING, 4),
        (SPRING, [time[-5:] for time in SPRING], 4),
        (zoned(SPRING, "+01:00", "+02:00", 2), SPRING, 4),
        (zoned(WINTER[1:], " CET"), zoned(WINTER[:-1], "Z"), 4),
        (
            [f"2025-01-{15 + hour // 24} {hour % 24:02}:00" for hour in range(6, 30)],
            [f"{hour:02}:00" for hour in range(24)],
            22,
        ),
    ],
)
def test_scenarios_and_commitments_are_placed_by_their_times(forecast, other, period, load, write):
    for read in read_both(write, load(forecast), other):
        assert read() == period


@pytest.mark.parametrize(("own", "other"), [("+01:00", "Z"), (" EST", " CST")])
def test_scenarios_and_commitments_for_other_instants_are_refused(own, other, load, write):
    for read in read_both(write, load(zoned(WINTER, own)), zoned(WINTER, other)):
        with pytest.raises(su.InputError, match="1 h after the forecast's first period"):
            read()


@pytest.mark.parametrize("empty", [0, 1])
def test_a_missing_load_on_the_day_of_a_clock_change_is_not_the_skipped_hour(empty, write):
    rows = "".join(f"\n{time},{'' if at == empty else 50}" for at, time in enumerate(SPRING))
    with pytest.raises(su.InputError, match="load is missing"):
        su.load_forecast(write(f"time,load{rows}"))
