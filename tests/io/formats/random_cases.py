"""Small random cases in other tools' formats. Each feature is in some, and absent from most."""

import numpy as np
import pandas as pd


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(2, 7))

    def chance(self, probability):
        return self.rng.random() < probability

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def some(self, probability, **settings):
        return {name: value for name, value in settings.items() if self.chance(probability)}

    def values(self, low, high):
        return self.rng.uniform(low, high, self.count).round(2)

    def gaps(self, value):
        """The value in one period, and NaN in the others."""
        return np.where(np.arange(self.count) == self.rng.integers(self.count), value, np.nan)


def pypsa_network(pypsa, seed):
    d, n = Dice(seed), pypsa.Network()
    hours = d.one_of(1.0, 1.0, 0.5, 3.0)
    times = pd.date_range("2030-01-01", periods=d.count, freq=pd.Timedelta(hours=hours))
    n.set_snapshots(d.one_of(times, range(d.count)))
    n.snapshot_weightings = pd.DataFrame(hours, n.snapshots, n.snapshot_weightings.columns)
    if d.chance(0.3):
        n.snapshot_weightings["objective"] = d.values(0.5, 3)
    buses = list(d.rng.permutation(list("abcd"))[: d.one_of(1, 1, 2, 3, 4)])

    def add(kind, name, **settings):
        for key, value in settings.items():
            settings[key] = pd.Series(value, n.snapshots) if np.ndim(value) else value
        place = {"bus": d.one_of(*buses)} if kind in ("Generator", "StorageUnit", "Store") else {}
        n.add(kind, name, **place | settings)

    n.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.35])
    for bus in buses:
        n.add("Bus", bus, carrier=d.one_of("AC", "AC", "DC"), v_nom=d.one_of(110, 220))
        add("Load", bus, bus=bus, p_set=d.values(-10, 160) / len(buses))
        add("Generator", f"dump {bus}", bus=bus, p_nom=900, sign=-1, marginal_cost=90)
        shedding = d.one_of(
            {"p_nom": 900}, {"p_nom": np.inf}, {"p_nom": 900, "p_max_pu": d.values(0.9, 1)}
        )
        add("Generator", f"{bus} load", bus=bus, carrier="load", marginal_cost=400, **shedding)
    _add_branches(d, add, buses)
    for number in range(d.one_of(0, 1, 2, 3)):
        _add_committable(d, add, f"g{number}")
    if d.chance(0.5):
        plain = d.some(
            0.3,
            ramp_limit_up=0.3,
            ramp_limit_down=0.2,
            e_sum_max=60 * hours,
            p_init=d.one_of(0, 20, 45),
            p_min_pu=0.1,
            p_nom_mod=10,
        )
        add("Generator", "plain", p_nom=40, marginal_cost=25, carrier="gas", **plain)
    if d.chance(0.6):
        wind = d.some(0.25, p_min_pu=0.1, p_set=d.gaps(10), marginal_cost=d.values(-5, 5))
        add(
            "Generator",
            d.one_of("wind", "load", "step"),
            p_nom=60,
            p_max_pu=d.values(0.2, 1),
            **wind,
        )
    _add_storage(d, add)
    if d.chance(0.25):
        n.add("GlobalConstraint", "co2", sense="<=", constant=40 * d.count * hours)
    if d.chance(0.15):
        n.add(
            "GlobalConstraint",
            "gas",
            type="operational_limit",
            carrier_attribute="gas",
            sense="<=",
            constant=30 * d.count * hours,
        )
    if d.chance(0.2):
        kind = d.one_of("tech_capacity", "transmission_volume")
        n.add(
            "GlobalConstraint",
            "growth",
            type=f"{kind}_expansion_limit",
            carrier_attribute="AC",
            sense="<=",
            constant=1,
        )
    return n


def _add_branches(d, add, buses):
    for at, start in enumerate(buses):
        for end in buses[:at]:
            for name in [start + end, end + start][: d.one_of(0, 1, 1, 1, 2)]:
                ends = {"bus0": name[0], "bus1": name[1]}
                x, r = d.rng.uniform(5, 30, 2)
                rating = {"s_nom": d.one_of(10, 25, 60)} | d.some(
                    0.2, s_max_pu=d.values(0.5, 1), v_ang_max=0.5, active=False
                )
                kind = d.one_of("Line", "Line", "Line", "Transformer", "Link")
                if kind == "Link":
                    link = d.some(
                        0.4,
                        p_min_pu=-1,
                        efficiency=d.values(0.7, 1),
                        marginal_cost=2.0,
                        p_set=d.gaps(5),
                    )
                    add(kind, name, **ends, p_nom=20, **link)
                else:
                    scale = 1 if kind == "Line" else 1e-3
                    add(kind, name, **ends, x=x * scale, r=r * scale, **rating)


def _add_committable(d, add, name):
    add(
        "Generator",
        name,
        committable=True,
        p_nom=d.one_of(60, 100),
        carrier=d.one_of("gas", "coal"),
        efficiency=0.45,
        p_min_pu=d.one_of(0, 0.3, 0.4, d.values(0.1, 0.5)),
        marginal_cost=d.one_of(20, 45, 150, d.values(-5, 70)),
        **d.one_of({}, {"up_time_before": 3}, {"up_time_before": 0}, {"down_time_before": 1}),
        **d.some(0.1, p_set=d.gaps(d.one_of(0, 35)), e_sum_min=20),
        **d.some(
            0.35,
            p_max_pu=d.values(0.3, 1.1),
            start_up_cost=300,
            shut_down_cost=80,
            stand_by_cost=d.one_of(150, d.values(0, 300)),
            min_up_time=d.one_of(1, 2, 4),
            min_down_time=d.one_of(1, 2, 4),
            ramp_limit_up=d.one_of(0.2, 0.6),
            ramp_limit_down=d.one_of(0.2, 0.6),
            ramp_limit_start_up=d.one_of(0.2, 0.4, 0.9),
            ramp_limit_shut_down=d.one_of(0.2, 0.4, 0.9),
            p_init=d.one_of(0, 15, 30, 55, 105),
        ),
    )


def _add_storage(d, add):
    costs = {"standing_loss": 0.03, "marginal_cost": 1.5, "marginal_cost_storage": 0.1}
    if d.chance(0.6):
        kind = d.one_of(
            {"p_min_pu": 0, "efficiency_store": 0, "inflow": d.values(0, 30)},
            {"p_min_pu": 0, "inflow": 15, "p_dispatch_set": d.gaps(4)},
            {"efficiency_store": 0, "inflow": 10},
            {"efficiency_store": 0.9, "efficiency_dispatch": 0.85},
            {"inflow": d.values(-8, 8), "p_store_set": d.gaps(0)},
        )
        extras = d.some(
            0.25,
            state_of_charge_initial=d.one_of(30, 80),
            cyclic_state_of_charge=True,
            spill_cost=2.0,
            state_of_charge_set=d.gaps(8),
            **costs,
        )
        extras |= d.some(0.2 * ("p_dispatch_set" not in kind), p_set=d.gaps(d.one_of(0, 5, -5)))
        add("StorageUnit", "pond", p_nom=25, max_hours=d.one_of(3, 3, np.inf), **kind, **extras)
    if d.chance(0.5):
        extras = d.some(
            0.25,
            e_initial=d.one_of(30, 55, -10),
            e_cyclic=True,
            e_min_pu=d.one_of(-1, d.values(-0.5, 0)),
            e_max_pu=d.values(0.5, 1),
            p_set=d.gaps(-4),
            e_set=d.gaps(12),
            **costs,
        )
        size = 40 if "e_min_pu" in extras else d.one_of(40, np.inf)
        add("Store", d.one_of("tank", "pond"), e_nom=size, **extras)


def egret_case(seed):
    d = Dice(seed)

    def series(values):
        return {"data_type": "time_series", "values": np.asarray(values).tolist()}

    def thermal(price, low, high, **settings):
        points = [[0, 300], [60, 300 + 60 * price], [120, 300 + 130 * price]]
        return {
            "generator_type": "thermal",
            "bus": d.one_of("a", "b"),
            "p_min": low,
            "p_max": high,
            "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
            **settings,
        }

    def committable():
        down, status = d.one_of(0, 1, 1.5, 2, 3), d.one_of(-6, -2.5, -1.4, -1, -0.4, 0.5, 1, 4, 4)
        return thermal(
            d.one_of(10, 25, 60, 120),
            d.one_of(0, 20, 20, series(d.values(5, 30))),
            d.one_of(70, 100, series(d.values(60, 100))),
            ramp_up_60min=d.one_of(30.0, 45.0, 500.0),
            ramp_down_60min=d.one_of(30.0, 45.0, 500.0),
            min_up_time=d.one_of(0, 1, 1.5, 2, 4),
            min_down_time=down,
            initial_status=status,
            initial_p_output=d.one_of(16.0, 30.0, 50.0, 72.0) * (status > 0),
            **d.some(
                0.1,
                in_service=d.one_of(None, False, True),
                fixed_commitment=series([None] * (d.count - 1) + [d.one_of(0, 1)]),
            ),
            **d.some(
                0.35,
                startup_cost=d.one_of(
                    200.0,
                    [[down, 50.0], [down + 2, 600.0]],
                    [[down, 10.0], [down + 1, 300.0], [down + 4, 900.0]],
                ),
                shutdown_cost=40.0,
                startup_capacity=d.one_of(35.0, 100.0, series(d.values(30, 70))),
                shutdown_capacity=d.one_of(35.0, 100.0, series(d.values(30, 70))),
                initial_shutdown_capacity=d.one_of(30.0, 90.0),
                non_fuel_no_load_cost=series(d.values(0, 200)),
            ),
        )

    fast = dict.fromkeys(("ramp_up_60min", "ramp_down_60min"), 2000.0)
    always = {"initial_status": 9, "initial_p_output": 0.0, "min_up_time": 1, "min_down_time": 1}
    generators = {f"g{n}": committable() for n in range(d.one_of(1, 2, 3))}
    generators["peaker"] = thermal(300, 0, 300, bus="b", **fast, **always)
    generators["sink"] = {
        "generator_type": "virtual",
        "bus": "a",
        "p_min": -300.0,
        "p_max": 0.0,
        "p_cost": -90.0,
    }
    if d.chance(0.5):
        wind = {"generator_type": "renewable", "bus": "a", "p_max": series(d.values(5, 50))}
        generators[d.one_of("wind", "load")] = wind | {"p_min": d.one_of(0.0, 5.0)}
    ramps = {f"ramp_{w}_{s}_60min": 100.0 for w in ("up", "down") for s in ("input", "output")}
    pond = {
        "bus": "b",
        "energy_capacity": 40.0,
        "max_charge_rate": 15.0,
        "max_discharge_rate": 20.0,
    }
    pond |= d.some(
        0.4,
        charge_efficiency=0.9,
        retention_rate_60min=0.95,
        initial_state_of_charge=d.one_of(0.1, 1.0),
        end_state_of_charge=0.3,
        minimum_state_of_charge=0.2,
        charge_cost=2.0,
    )
    line = {"from_bus": "a", "to_bus": "b", "branch_type": "line", "reactance": 0.1}
    return {
        "system": {
            "time_keys": [str(n) for n in range(d.count)],
            "time_period_length_minutes": d.one_of(60, 60, 30, 120),
            "baseMVA": 100.0,
            "reference_bus": "a",
            "reference_bus_angle": 0.0,
            **d.some(0.4, reserve_requirement=series(d.values(0, 200))),
        },
        "elements": {
            "bus": {bus: {"base_kv": 100.0} for bus in "ab"},
            "load": {"town": {"bus": "b", "p_load": series(d.values(0, 100))}},
            "generator": generators,
            "branch": {"ab": line | {"rating_long_term": d.one_of(80.0, 500.0, None)}},
            "storage": d.some(0.3, pond=pond | ramps),
        },
    }
