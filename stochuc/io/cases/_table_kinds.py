"""The optional tables whose rows together make one rule: their columns, and their other names."""

from dataclasses import dataclass

from stochuc.data._column_names import Needed

SOURCE_MEASURES = {"must_take": "", "marginal_cost": "currency", "curtailment_cost": "currency"}
SOURCE_MEASURES |= {"forced_outage_rate": "", "repair_hours": "hours"}
_UNIT = Needed("the unit's name", "name generator")


@dataclass(frozen=True)
class TableKind:
    """One optional table.

    Attributes:
        text: Its columns of names and flags.
        values: Its columns of numbers and times.
        needed: The columns that it must have.
        other_names: What a file or sheet that holds it may have been called.
        mixed: Those of `values` in which a word is data, and no second header.
    """

    text: tuple[str, ...]
    values: tuple[str, ...]
    needed: dict[str, Needed]
    other_names: str
    mixed: tuple[str, ...] = ()


TABLE_KINDS = {
    "buses": TableKind(
        ("name",),
        ("load_share",),
        {"name": Needed("each bus's name", "bus bus_id bus_i node id")},
        "bus busses busbars node nodes substations",
    ),
    "lines": TableKind(
        ("name", "from_bus", "to_bus", "outage"),
        ("reactance", "limit", "emergency_limit", "price"),
        {
            "name": Needed("each line's name", "line branch uid id"),
            "from_bus": Needed("the bus at one end", "bus0 from f_bus"),
            "to_bus": Needed("the bus at the other end", "bus1 to t_bus"),
            "reactance": Needed("the series reactance, in one unit for all lines", "x br_x x_pu"),
        },
        "line branch branches cables feeders network transmission",
    ),
    "sources": TableKind(
        ("name", "bus"),
        tuple(SOURCE_MEASURES),
        {"name": Needed("the source's column in the forecast", "source series")},
        "renewables",
    ),
    "cost_curves": TableKind(
        ("unit",),
        ("mw", "cost"),
        {
            "unit": _UNIT,
            "mw": Needed("the output at each point, in MW", "power output p"),
            "cost": Needed("the cost per hour at that output", "total_cost"),
        },
        "curve curves piecewise",
    ),
    "startup_costs": TableKind(
        ("unit",),
        ("hours_off", "cost"),
        {
            "unit": _UNIT,
            "hours_off": Needed("the hours off from which the cost applies", "lag hours down_time"),
            "cost": Needed("the cost of a start", "start_cost startup_cost"),
        },
        "startup startups startcosts",
    ),
    "fast_starts": TableKind(("unit",), (), {"unit": _UNIT}, "quickstart quickstarts"),
    "outages": TableKind(
        ("unit",),
        ("start", "end"),
        {
            "unit": _UNIT,
            "start": Needed(
                "when the unit goes out", "from begin outage_start start_time start_date"
            ),
            "end": Needed("when it is back", "to until outage_end end_time end_date finish"),
        },
        "outage maintenance availability unavailability downtime",
    ),
}
