"""Random systems with any mix of uncertainties, and their extensive form written out plainly.

`Plain` follows the manual, constraint by constraint, and shares no code with stochuc.
"""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pyscipopt

import stochuc as su
from tests.systems import backup, unit

KINDS = [
    *("purchase", "derating", "p_max", "fuel_price", "marginal_cost", "yield", "exclusive"),
    *("inflow", "quadratic", "outages", "line", "exchange", "fast_start", "non_spinning"),
    *("on_average", "chance", "eens", "lolp", "cvar", "priced", "twins"),
]
SOUTH = 0.7  # its share of the load


@dataclass(frozen=True)
class Purchase(su.Rule):
    price: float

    def commitment_constraints(self, units):
        bought = units.variable(upper=30)
        units.add_cost(self.price * units.step_hours * bought)
        units.share("bought", bought)

    def dispatch_constraints(self, dispatch):
        delivered = cp.multiply(dispatch.series("data:delivered"), dispatch.shared("bought"))
        dispatch.inject(delivered, bus="south")


class Derating(su.DispatchRule):
    def constraints(self, dispatch):
        ceiling = 40 + dispatch.series("wind") / 2
        yield dispatch.available[:, 0] <= cp.multiply(ceiling, dispatch.on[:, 0])


class FuelPrice(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(cp.multiply(dispatch.series("data:gas"), dispatch.energy[:, 1]))


class Yield(su.DispatchRule):
    """The scenario says how much of an import arrives."""

    def constraints(self, dispatch):
        sent = dispatch.variable(upper=40)
        dispatch.add_cost(20 * dispatch.step_hours * sent)
        dispatch.inject(cp.multiply(dispatch.series("data:yield"), sent), bus="south")
        dispatch.record("sent", sent)


class Quadratic(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(0.2 * dispatch.step_hours * dispatch.power[:, 0] ** 2)


@dataclass(frozen=True)
class Emissions(su.DispatchRule):
    tonnes: float

    def constraints(self, dispatch):
        yield cp.sum(dispatch.energy @ dispatch.per_unit("co2")) <= self.tonnes


@dataclass(frozen=True)
class Pipeline(su.DispatchRule):
    mw: float

    def constraints(self, dispatch):
        yield cp.sum(dispatch.power[:, :2], axis=1) <= self.mw


class System:
    """What a seed draws does not depend on the kinds, so a fault can be narrowed down by them."""

    def __init__(self, seed, kinds):
        self.seed, self.kinds, self._rng = seed, set(kinds), np.random.default_rng(seed)
        rng, some = self._rng, self._some
        self.step, self.reserve = some(1, 1, 0.5, 2), some(0, 0.1, 0.2)
        shape = count, periods = some(3, 4, 5, 8), some(3, 4, 5)
        self.units = [self._unit(number) for number in range(some(2, 3))]
        if "twins" in kinds:
            self.units[-2]["fuel"] = "gas"
            self.units[-1] = self.units[-2] | {"name": self.units[-1]["name"]}
        names = [each["name"] for each in self.units]
        reserve, size = some(0, 1, 1), some(90, 150, 300, 300)
        spare = unit("B", 0, size, 70) | backup(p_max=size, marginal_cost=70, gives_reserve=reserve)
        self.units.append(self._unit(0) | UNLIMITED | spare | {"bus": "south", "co2": 0.1})
        weights = rng.integers(1, 9, count) * (np.arange(count) != some(1, -1, -1, -1, -1))
        self.weights = weights / weights.sum()
        load, wind = 10.0 * rng.integers(7, 18, periods), 10.0 * rng.integers(0, 6, periods)
        self.forecast = su.Scenario({"load": load, "wind": wind}, step_hours=self.step)

        def between(low, high):
            return rng.uniform(low, high, shape).round(2)

        def working():
            return 1.0 * (rng.random(shape) > some(0.1, 0.3) * (rng.random((count, 1)) < 0.7))

        first = self.units[0]
        drawn = {
            "purchase": {"data:delivered": between(some(1, 0.5), 1)},
            "p_max": {"p_max:G0": between(first["p_min"], first["p_max"] + 10)},
            "fuel_price": {"data:gas": between(-15, 50)},
            "marginal_cost": {
                "marginal_cost:G0": between(-10, 80),
                "marginal_cost:gas": between(5, 80),
            },
            "yield": {"data:yield": between(0.1, 1)},
            "inflow": {"inflow:store": between(some(0, -3), 20)},
            "outages": {f"in_service:{name}": working() for name in self._several([*names, "B"])},
            "line": {"limit:NS": between(15, 70)},
            "exchange": {"price:abroad": between(-20, 90)},
        }
        self.series = {"load": load * between(0.75, 1.25), "wind": wind * between(0.1, 1.9)}
        for kind in drawn:
            self.series |= drawn[kind] if kind in kinds else {}
        fast, idle = self._several(names), self._several(names)
        self.fast = fast if "fast_start" in kinds else []
        self.idle = self.fast or idle
        self.price = some(15, 30, 55)
        self.must_take = some(0, 0, 0.5) + 0.5 * ("exclusive" in kinds)
        self.tonnes, self.mw = some(0.2, 0.35) * self.step * load.sum(), some(45, 70)
        self.probability, self.lolp, self.eens = some(0.5, 0.8), some(0.15, 0.4), some(2, 15)
        self.swapped, self.level, self.weight = some(False, True), some(0.5, 0.9), some(0.3, 1)
        self.voll, self.vrns = some(90, 400), some(88, 150)

    def _some(self, *options):
        return options[self._rng.integers(len(options))]

    def _several(self, names):
        return sorted(map(str, self._rng.choice(names, self._some(1, 2), replace=False)))

    def _unit(self, number):
        some = self._some
        p_min, hours = some(0, 10, 20, 30), some(1, 2, 6) * some(1, -1)
        p_max, hot = p_min + some(30, 50, 80), some(0, 50, 300)
        return {
            "name": f"G{number}",
            "p_min": p_min,
            "p_max": p_max,
            "marginal_cost": int(self._rng.integers(5, 50)),
            "no_load_cost": some(0, 100, 600),
            "ramp_up": some(np.inf, 10, 25),
            "ramp_down": some(np.inf, 10, 25),
            "startup_ramp": p_min + some(np.inf, 0, 15),
            "shutdown_ramp": p_min + some(np.inf, 0, 15),
            "min_up": some(0, 1, 2, 3),
            "min_down": some(0, 1, 2, 3),
            "initial_hours": hours,
            "initial_power": some(p_min, p_min + 20) * (hours > 0),
            "hot_start_cost": hot,
            "cold_start_cost": hot + some(0, 200),
            "cold_start_hours": some(0, 1),
            "shutdown_cost": some(0, 0, 60),
            "must_run": 0,
            "gives_reserve": 1,
            "co2": some(0.4, 0.7, 1.0),
            "fuel": "gas" if number else "coal",
            "bus": some("north", "north", "south"),
        }

    @property
    def scenarios(self):
        return su.ScenarioSet(self.forecast, self.series, self.weights)

    @property
    def options(self):
        priced = {"allow_shortfall": True, "voll": self.voll, "vrns": self.vrns}
        return priced if "priced" in self.kinds else {}

    @property
    def template(self):
        kinds, limits = self.kinds, [Emissions(self.tonnes), Pipeline(self.mw)]
        line = {"name": "NS", "from_bus": "north", "to_bus": "south", "reactance": 1, "limit": 50}
        store = {"charge_efficiency": 0.6, "initial_mwh": 15, "exclusive": "exclusive" in kinds}
        shedding = {name: getattr(self, name) for name in kinds & {"eens", "lolp"}}
        rules = {
            "purchase": Purchase(self.price),
            "derating": Derating(),
            "fuel_price": FuelPrice(),
            "yield": Yield(),
            "quadratic": Quadratic(),
            "line": su.Network([line], {"north": 1 - SOUTH, "south": SOUTH}),
            "exchange": su.Exchange("abroad", 25, minimum=-20, gives_reserve=True, bus="south"),
            "fast_start": su.FastStart(self.fast),
            "non_spinning": su.NonSpinningReserve(0.1, mw=10, units=self.idle),
            "on_average": su.OnAverage(limits[self.swapped]),
            "chance": su.Chance(limits[not self.swapped], self.probability),
            "cvar": su.CVaR(level=self.level, weight=self.weight),
        }
        used = [rule for kind, rule in rules.items() if kind in kinds]
        if kinds & {"exclusive", "inflow"}:
            used.append(su.Storage("store", 20, 25, bus="north", **store))
        if shedding:
            used.append(su.ShedLimit(**shedding))
        wind = su.Renewables(buses={"wind": "north"}, must_take={"wind": self.must_take})
        case = su.Case(self.units, self.forecast)
        return case.template(reserve=self.reserve).replace(wind) + used


UNLIMITED = dict.fromkeys(["ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"], np.inf)
UNLIMITED |= {"initial_power": 0}
BIG = 1000  # more than any MW here


class Plain:
    """`voll` prices shed load. `on` and `bought` fix the first stage."""

    def __init__(self, system, voll, on=None, bought=None):
        self.system, self.kinds, self.voll = system, system.kinds, voll
        self.model = model = pyscipopt.Model()
        self.holds, self.periods = model.addCons, range(len(system.forecast))
        self.units = [SimpleNamespace(**each) for each in system.units]
        self.plans = {g.name: self._plan(g) for g in self.units if g.name not in system.fast}
        self.bought = self._by_period(30 * ("purchase" in self.kinds))
        for t in self.periods:
            for name in self.plans if on is not None else ():
                self.holds(self.plans[name].on[t] == on[name].iloc[t])
            if bought is not None:
                self.holds(self.bought[t] == bought[t])
        weights = system.weights
        days = [
            self._scenario({name: values[s] for name, values in system.series.items()})
            for s in range(len(weights))
        ]

        def mean(values):
            return sum(float(weight) * x for weight, x in zip(weights, values, strict=True))

        def mostly(excesses, probability):
            let_off = [model.addVar(vtype="B") for _ in days]
            self.holds(mean(let_off) <= 1 - probability + 1e-9)
            for binary, rows in zip(let_off, excesses, strict=True):
                for excess in rows:
                    self.holds(excess <= 2 * BIG * binary)

        if "on_average" in self.kinds:
            for row in zip(*(day.limits[system.swapped] for day in days), strict=True):
                self.holds(mean(row) <= 0)
        if "chance" in self.kinds:
            mostly([day.limits[not system.swapped] for day in days], system.probability)
        if "eens" in self.kinds:
            self.holds(mean(system.step * sum(day.shed) for day in days) <= system.eens)
        if "lolp" in self.kinds:
            mostly([day.shed for day in days], 1 - system.lolp)
        objective = mean(day.cost for day in days)
        if "cvar" in self.kinds:
            threshold, beyond = model.addVar(lb=-1e7), [model.addVar() for _ in days]
            for day, excess in zip(days, beyond, strict=True):
                self.holds(excess >= day.cost - threshold)
            tail = threshold + mean(beyond) / (1 - system.level)
            objective = (1 - system.weight) * objective + system.weight * tail
        model.setObjective(objective)

    def least_cost(self):
        self.model.hideOutput()
        self.model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        self.model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        self.model.setParams({"limits/gap": 1e-7, "numerics/feastol": 1e-7, "nlp/disable": True})
        self.model.optimize()
        status = self.model.getStatus()
        assert status in ("optimal", "gaplimit", "infeasible")
        return np.inf if status == "infeasible" else self.model.getObjVal()

    def _by_period(self, upper=None, lower=0, vtype="C"):
        return [self.model.addVar(lb=lower, ub=upper, vtype=vtype) for _ in self.periods]

    def _plan(self, g):
        """A unit's status, which `on` also holds for the periods before the horizon."""
        step, was_on = self.system.step, int(g.initial_hours > 0)
        on = dict(enumerate(self._by_period(1, g.must_run, "B")))
        for back in range(1, 20):
            on[-back] = was_on if (back - 1) * step < abs(g.initial_hours) else 1 - was_on
        cost, served = 0, abs(g.initial_hours)
        for t in self.periods:
            if served + t * step < (g.min_up if was_on else g.min_down):
                self.holds(on[t] == was_on)
            for later in self.periods[t + 1 :]:
                if (later - t) * step < g.min_up:
                    self.holds(on[later] >= on[t] - on[t - 1])
                if (later - t) * step < g.min_down:
                    self.holds(1 - on[later] >= on[t - 1] - on[t])
            paid, hot = self.model.addVar(), math.floor((g.min_down + g.cold_start_hours) / step)
            lately = [on[k] for k in range(t - hot - 1, t) if k >= 0 or was_on]
            if not was_on and served + t * step <= g.min_down + g.cold_start_hours:
                lately.append(1)
            self.holds(paid >= g.hot_start_cost * (on[t] - on[t - 1]))
            self.holds(paid >= g.cold_start_cost * (on[t] - sum(lately)))
            self.holds(paid >= g.shutdown_cost * (on[t - 1] - on[t]))
            cost += paid
        if g.initial_power > g.shutdown_ramp:
            self.holds(on[0] == 1)
        return SimpleNamespace(on=on, cost=cost)

    def _ceiling(self, g, data, t):
        return min(g.p_max, data[f"p_max:{g.name}"][t] if f"p_max:{g.name}" in data else BIG)

    def _output(self, g, plan, data):
        """A unit's power and available power in a scenario, and all its costs."""
        step, on, cost = self.system.step, plan.on, 1 * plan.cost  # a copy, for += to change
        works = [*data.get(f"in_service:{g.name}", [1] * len(self.periods)), 1]  # [-1] is before
        power, available = self._by_period(), self._by_period()
        prices = data.get(f"marginal_cost:{g.name}", data.get(f"marginal_cost:{g.fuel}"))
        for t in self.periods:
            p, a, running = power[t], available[t], works[t] * on[t]
            ceiling = self._ceiling(g, data, t)
            if g.name == "G0" and "derating" in self.kinds:
                ceiling = min(ceiling, 40 + data["wind"][t] / 2)
            self.holds(p >= g.p_min * running)
            self.holds(a >= p if g.gives_reserve else a == p)
            self.holds(a <= ceiling * running)
            cost += step * g.no_load_cost * running
            cost += step * (g.marginal_cost if prices is None else prices[t]) * p
            before, ran = power[t - 1] if t else g.initial_power, works[t - 1] * on[t - 1]
            self.holds(a <= min(g.startup_ramp, BIG) + BIG * ran)
            self.holds(a - before <= min(step * g.ramp_up, BIG) + BIG * (1 - ran))
            self.holds(before - p <= min(step * g.ramp_down, BIG) + BIG * (1 - running))
            if t + 1 in self.periods and works[t + 1]:
                self.holds(a <= min(g.shutdown_ramp, BIG) + BIG * on[t + 1])
        return SimpleNamespace(power=power, available=available, cost=cost, works=works)

    def _idle_reserve(self, g, on, works, data, t):
        """What a unit that is off could give, were it started now."""
        step, held = self.system.step, self.model.addVar()
        most = min(g.startup_ramp, self._ceiling(g, data, t))
        self.holds(held <= most * works[t] * (1 - on[t]))
        for back in range(1, math.ceil(g.min_down / step) + 1):
            self.holds(held <= BIG * (1 - on[t - back]))
        return held

    def _store(self, data):
        step, level, net = self.system.step, 15, []
        for t in self.periods:
            charge, discharge = self.model.addVar(ub=25), self.model.addVar(ub=25)
            inflow = data["inflow:store"][t] if "inflow" in self.kinds else 0
            taken = self.model.addVar(lb=min(inflow, 0), ub=inflow)
            level = level + step * (0.6 * charge - discharge + taken)
            self.holds(level <= 20)
            self.holds(level >= (15 if t == self.periods[-1] else 0))
            if "exclusive" in self.kinds:
                charging = self.model.addVar(vtype="B")
                self.holds(charge <= 25 * charging)
                self.holds(discharge <= 25 * (1 - charging))
            net.append(discharge - charge)
        return net

    def _scenario(self, data):
        system, kinds, step, new = self.system, self.kinds, self.system.step, self.model.addVar
        data = {name: values.tolist() for name, values in data.items()}
        plans = {g.name: self.plans.get(g.name) or self._plan(g) for g in self.units}
        units = [(g, self._output(g, plans[g.name], data)) for g in self.units]
        store = self._store(data) if kinds & {"exclusive", "inflow"} else [0] * len(self.periods)
        priced, sheds = "priced" in kinds, bool(kinds & {"priced", "eens", "lolp"})
        cost, shed = sum(each.cost for _, each in units), []
        for t in self.periods:
            load, wind = data["load"][t], data["wind"][t]
            delivered = data["data:delivered"][t] if "purchase" in kinds else 0
            net = {
                "north": store[t] + new(lb=system.must_take * wind, ub=wind) - (1 - SOUTH) * load,
                "south": delivered * self.bought[t] - SOUTH * load,
            }
            hourly, reserve = system.price * self.bought[t], 0
            for g, each in units:
                net[g.bus] += each.power[t]
                reserve += each.available[t] - each.power[t]
            if "fuel_price" in kinds:
                hourly += data["data:gas"][t] * units[1][1].power[t]
            if "quadratic" in kinds:
                self.holds((square := new()) >= 0.2 * units[0][1].power[t] ** 2)
                hourly += square
            if "yield" in kinds:
                net["south"] += data["data:yield"][t] * (sent := new(ub=40))
                hourly += 20 * sent
            if "exchange" in kinds:
                net["south"] += (traded := new(lb=-20, ub=25))
                hourly, reserve = hourly + data["price:abroad"][t] * traded, reserve + 25 - traded
            limit = data["limit:NS"][t] if "line" in kinds else BIG
            flow, lost = new(lb=-limit, ub=limit), [new(ub=BIG * sheds) for _ in net]
            for bus, inflow, lacking in zip(net, (-flow, flow), lost, strict=True):
                surplus = new(ub=BIG * priced)
                self.holds(net[bus] + inflow + lacking - surplus == 0)
                hourly += self.voll * (lacking + surplus)
            shed.append(sum(lost))
            if "lolp" in kinds:
                self.holds(shed[t] <= load)
            if "non_spinning" in kinds:
                held = sum(
                    self._idle_reserve(g, plans[g.name].on, each.works, data, t)
                    for g, each in units
                    if g.name in system.idle
                )
                spare, lacking = new(), new(ub=BIG * priced)
                self.holds(held + spare + lacking >= 0.1 * load + 10)
                self.holds(spare <= reserve)
                hourly, reserve = hourly + system.vrns * lacking, reserve - spare
            self.holds(reserve + (lacking := new(ub=BIG * priced)) >= system.reserve * load)
            cost += step * (hourly + system.vrns * lacking)
        tonnes = step * sum(g.co2 * sum(each.power) for g, each in units)
        piped = [units[0][1].power[t] + units[1][1].power[t] - system.mw for t in self.periods]
        return SimpleNamespace(cost=cost, shed=shed, limits=([tonnes - system.tonnes], piped))
