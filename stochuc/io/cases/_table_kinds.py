"""The optional tables of a case: their columns, and what else users call them."""

from dataclasses import dataclass

from stochuc.data._column_names import Needed

STORAGE_MEASURES = {
    **dict.fromkeys(("charge_mw", "inflow_mw", "minimum_mwh", "initial_mwh", "final_mwh"), "MW"),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "loss_per_hour"), ""),
    **dict.fromkeys(("charge_cost", "discharge_cost"), "currency"),
}
SOURCE_MEASURES = {"must_take": "", "marginal_cost": "currency", "curtailment_cost": "currency"}
_UNIT = Needed("the unit's name", "name generator")


@dataclass(frozen=True)
class TableKind:
    """One optional table.

    Attributes:
        text: Its columns of names and flags.
        values: Its columns of numbers and times.
        needed: The columns that it must have.
        other_names: What a file or sheet that holds it may have been called.
    """

    text: tuple[str, ...]
    values: tuple[str, ...]
    needed: dict[str, Needed]
    other_names: str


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
    "storage": TableKind(
        ("name", "bus", "cyclic", "exclusive"),
        ("capacity_mwh", "discharge_mw", *STORAGE_MEASURES),
        {
            "name": Needed("each store's name", "store storage unit id"),
            "capacity_mwh": Needed("the most energy stored, in MWh", "e_nom energy e_max"),
            "discharge_mw": Needed("the greatest output, in MW", "p_nom p_max power"),
        },
        "battery batteries bess ess store stores",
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
