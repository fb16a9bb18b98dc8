"""The problem that UnitCommitment.jl documents, row by row, and random files for it.

It shares no code with stochuc. Flows come from bus angles, solved anew after each outage.
"""

import copy

import highspy
import numpy as np

INF = highspy.kHighsInf


def at(value, t):
    return value[t] if isinstance(value, list) else value


def plain_optimum(files, gap=1e-9):
    """The least expected cost of the scenarios' documents, or None if there is no schedule."""
    model = PlainModel(files)
    model.h.setOptionValue("mip_rel_gap", gap)
    model.h.minimize(model.h.qsum(model.costs))
    status = model.h.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    assert status == highspy.HighsModelStatus.kOptimal
    return model.h.getObjectiveValue()


class PlainModel:
    def __init__(self, files):
        self.h, self.costs = highspy.Highs(), []
        self.h.silent()
        parameters = files[0]["Parameters"]
        step = parameters.get("Time step (min)", 60)
        hours = parameters.get("Time horizon (h)") or parameters.get("Time (h)")
        self.steps = range((parameters.get("Time horizon (min)") or 60 * hours) // step)
        self.per_hour = 60 // step
        self.status = {
            name: self.commit(unit)
            for name, unit in files[0]["Generators"].items()
            if unit.get("Type", "Thermal") == "Thermal"
        }
        weights = [file["Parameters"].get("Scenario weight", 1) for file in files]
        for file, weight in zip(files, weights, strict=True):
            self.dispatch(file, weight / sum(weights))

    def var(self, low=0, high=INF, cost=0.0):
        x = self.h.addVariable(lb=low, ub=high)
        self.costs.append(cost * x)
        return x

    def commit(self, unit):
        add, total = self.h.addConstr, self.h.qsum
        on, start, stop = ([self.h.addBinary() for _ in self.steps] for _ in range(3))
        before = round(unit["Initial status (h)"] * self.per_hour)
        up, down = (
            round(unit.get(f"Minimum {way}time (h)", 1) * self.per_hour) for way in ("up", "down")
        )
        delays = [round(d * self.per_hour) for d in unit.get("Startup delays (h)", [1])]
        for t in self.steps:
            add(on[t] - (on[t - 1] if t else int(before > 0)) == start[t] - stop[t])
            add(start[t] + stop[t] <= 1)
            add(total(start[max(t - max(up, 1) + 1, 0) : t + 1]) <= on[t])
            add(total(stop[max(t - max(down, 1) + 1, 0) : t + 1]) <= 1 - on[t])
            if t < (up - before if before > 0 else down + before):
                add(on[t] == int(before > 0))
            if at(unit.get("Must run?", False), t):
                add(on[t] == 1)
            if (fixed := at(unit.get("Commitment status"), t)) is not None:
                add(on[t] == int(fixed))
            self.costs.append(at(unit["Production cost curve ($)"][0], t) * on[t])
            kinds = [self.var(cost=cost) for cost in unit.get("Startup costs ($)", [0])]
            add(total(kinds) == start[t])
            for kind, least, most in zip(kinds[:-1], delays[:-1], delays[1:], strict=True):
                stops = [stop[t - off] for off in range(least, most) if off <= t]
                add(
                    total([kind, *(-1 * x for x in stops)])
                    <= int(before < 0 and least <= t - before < most)
                )
        return on, start, stop

    def dispatch(self, file, p):
        net = {bus: [[] for _ in self.steps] for bus in file["Buses"]}
        held = {product: [[] for _ in self.steps] for product in file.get("Reserves", {})}
        penalty = file["Parameters"].get("Power balance penalty ($/MW)", 1000)
        for name, unit in file["Generators"].items():
            if name in self.status:
                self.produce(unit, *self.status[name], p, net[unit["Bus"]], held)
        for store in file.get("Storage units", {}).values():
            self.store(store, p, net[store["Bus"]])
        for t in self.steps:
            for bus, data in file["Buses"].items():
                load = at(data["Load (MW)"], t)
                net[bus][t].append(self.var(0, max(load, 0), p * penalty) - load)
            for name, unit in file["Generators"].items():
                if name not in self.status:
                    low, high = unit.get("Minimum power (MW)", 0), unit["Maximum power (MW)"]
                    cost = p * at(unit["Cost ($/MW)"], t)
                    net[unit["Bus"]][t].append(self.var(at(low, t), at(high, t), cost))
            for load in file.get("Price-sensitive loads", {}).values():
                served = self.var(0, at(load["Demand (MW)"], t), -p * at(load["Revenue ($/MW)"], t))
                net[load["Bus"]][t].append(-1 * served)
            for name, product in file.get("Reserves", {}).items():
                price = product.get("Shortfall penalty ($/MW)", -1)
                short = self.var(0, INF if price >= 0 else 0, p * price)
                self.h.addConstr(
                    self.h.qsum([short, *held[name][t]]) >= at(product["Amount (MW)"], t)
                )
            self.transmit(file, p, t, {bus: self.h.qsum(net[bus][t]) for bus in net})

    def produce(self, unit, on, start, stop, p, net, held):
        add, previous = self.h.addConstr, None
        up, down, first, last = (
            unit.get(f"{what} limit (MW)", 1e6)
            for what in ("Ramp up", "Ramp down", "Startup", "Shutdown")
        )
        if unit["Initial status (h)"] > 0:
            previous = unit["Initial power (MW)"] - at(unit["Production cost curve (MW)"][0], 0)
            if unit["Initial power (MW)"] > last:
                add(stop[0] == 0)
        for t in self.steps:
            mw, cost = (
                [at(x, t) for x in unit[f"Production cost curve ({of})"]] for of in ("MW", "$")
            )
            segments = [
                self.var(0, width, p * rise / width)
                for width, rise in zip(np.diff(mw), np.diff(cost), strict=True)
                if width
            ]
            above, span = self.h.qsum([self.var(0, 0), *segments]), mw[-1] - mw[0]
            reserves = {product: self.var() for product in unit.get("Reserve eligibility", [])}
            reach = self.h.qsum([above, *reserves.values()])
            add(reach <= span * on[t] - max(mw[-1] - first, 0) * start[t])
            if t + 1 in self.steps:
                add(above <= span * on[t] - max(mw[-1] - last, 0) * stop[t + 1])
            if previous is not None:
                add(reach - previous <= up)
                add(above - previous >= -down)
            previous = above
            net[t].append(above + mw[0] * on[t])
            for product, reserve in reserves.items():
                held[product][t].append(reserve)

    def store(self, store, p, net):
        add, level = self.h.addConstr, store.get("Initial level (MWh)", 0)
        for t in self.steps:
            given = {key: at(value, t) for key, value in store.items()}
            flows, modes = [], [self.h.addBinary(), self.h.addBinary()]
            for way, mode in zip(("charge", "discharge"), modes, strict=True):
                flows.append(flow := self.var(cost=p * given[f"{way.title()} cost ($/MW)"]))
                add(flow >= given.get(f"Minimum {way} rate (MW)", 0) * mode)
                add(flow <= given[f"Maximum {way} rate (MW)"] * mode)
            if not given.get("Allow simultaneous charging and discharging", True):
                add(modes[0] + modes[1] <= 1)
            kept = (1 - given.get("Loss factor", 0)) * level
            level = self.var(given.get("Minimum level (MWh)", 0), given["Maximum level (MWh)"])
            stored = given.get("Charge efficiency", 1) / self.per_hour * flows[0]
            drawn = 1 / given.get("Discharge efficiency", 1) / self.per_hour * flows[1]
            add(level - stored + drawn - kept == 0)
            net[t].append(flows[1] - flows[0])
        add(level >= store.get("Last period minimum level (MWh)", 0))
        add(level <= store.get("Last period maximum level (MWh)", 1e9))

    def transmit(self, file, p, t, net):
        add, lines = self.h.addConstr, file.get("Transmission lines", {})
        add(self.h.qsum(net.values()) == 0)
        over = {
            name: self.var(cost=p * at(line.get("Flow limit penalty ($/MW)", 5000), t))
            for name, line in lines.items()
        }
        losses = [each["Affected lines"][0] for each in file.get("Contingencies", {}).values()]
        for lost in [None, *losses]:
            key = "Emergency flow limit (MW)" if lost else "Normal flow limit (MW)"
            left = {name: line for name, line in lines.items() if name != lost}
            if not any(key in line for line in left.values()) or not is_connected(net, left):
                continue
            angle = {bus: self.var(-INF) if n else self.var(0, 0) for n, bus in enumerate(net)}
            leaving = {bus: [] for bus in net}
            for name, line in left.items():
                source, target = line["Source bus"], line["Target bus"]
                flow = line["Susceptance (S)"] * (angle[source] - angle[target])
                leaving[source].append(flow)
                leaving[target].append(-1 * flow)
                if key in line:
                    add(flow - over[name] <= at(line[key], t))
                    add(flow + over[name] >= -at(line[key], t))
            for bus in list(net)[1:]:
                add(self.h.qsum(leaving[bus]) - net[bus] == 0)


def is_connected(buses, lines):
    reached = {next(iter(buses))}
    for _ in buses:
        for line in lines.values():
            if reached & (ends := {line["Source bus"], line["Target bus"]}):
                reached |= ends
    return reached == set(buses)


def random_files(seed, *, roles=True):
    """One to three scenarios of four steps, in which each feature appears by chance.

    Without `roles`, they differ only in their loads, reserves and profiled units.
    """
    rng = np.random.default_rng(seed)

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def varying(low, high):
        return [number(low, high) for _ in range(4)] if rng.random() < 0.4 else number(low, high)

    def some(chance, fields):
        return {key: value for key, value in fields.items() if rng.random() < chance}

    def pick(choices):
        return choices[rng.integers(len(choices))]

    step, buses = pick([60, 60, 30, 15]), list("abcd")[: pick([1, 3, 4])]
    products = ["r1", "r2"][: pick([0, 1, 1, 2])]

    def thermal():
        low = pick([0, 10, 25])
        mw = (low + np.cumsum([0, *rng.integers(10, 35, pick([0, 1, 2, 3]))])).tolist()
        slopes = np.sort(rng.integers(10, 60, len(mw) - 1))
        cost = (number(50, 500) + np.cumsum([0, *(np.diff(mw) * slopes)])).tolist()
        down, status = pick([1, 1, 2]) * step / 60, pick([-5, -2, -1, 1, 3]) * step / 60
        unit = {
            "Type": "Thermal",
            "Bus": pick(buses),
            "Production cost curve (MW)": mw,
            "Production cost curve ($)": cost,
            "Initial status (h)": status,
            "Initial power (MW)": number(low, mw[-1] + 3) if status > 0 else 0,
            "Minimum uptime (h)": pick([1, 1, 2, 3]) * step / 60,
            "Minimum downtime (h)": down,
            "Startup delays (h)": [down, down + step / 60, down + step / 20],
            "Startup costs ($)": sorted(number(0, 400) for _ in range(3)),
            "Reserve eligibility": [each for each in products if rng.random() < 0.8],
        }
        limits = {f"Ramp {way} limit (MW)": number(8, 40) for way in ("up", "down")}
        limits |= {f"{edge} limit (MW)": low + number(0, 30) for edge in ("Startup", "Shutdown")}
        if len(mw) == 2 and rng.random() < 0.6:
            mw[1], cost[1] = [mw[1] - number(0, 9) for _ in range(4)], varying(cost[0], 2000)
            if rng.random() < 0.5:
                mw[0], limits = [low * number(0.5, 1) for _ in range(4)], {}
        fixed = {"Commitment status": [pick([None, None, True, False]) for _ in range(4)]}
        return unit | some(0.6, limits) | some(0.1, pick([fixed, fixed, {"Must run?": True}]))

    def store():
        optional = {
            "Minimum level (MWh)": varying(0, 5),
            "Allow simultaneous charging and discharging": pick([False, [False, True] * 2]),
            "Charge efficiency": varying(0.6, 1),
            "Discharge efficiency": varying(0.6, 1),
            "Loss factor": varying(0, 0.1),
            "Minimum charge rate (MW)": varying(2, 12),
            "Minimum discharge rate (MW)": varying(2, 12),
            "Last period minimum level (MWh)": number(0, 12),
            "Last period maximum level (MWh)": number(15, 25),
        }
        return some(0.5, optional) | {
            "Bus": pick(buses),
            "Maximum level (MWh)": varying(20, 30),
            "Initial level (MWh)": number(6, 20),
            **{f"{way} cost ($/MW)": varying(-4, 4) for way in ("Charge", "Discharge")},
            **{f"Maximum {way} rate (MW)": varying(12, 20) for way in ("charge", "discharge")},
        }

    def line(source, target):
        optional = {
            "Normal flow limit (MW)": varying(5, 40),
            "Emergency flow limit (MW)": varying(10, 50),
            "Flow limit penalty ($/MW)": varying(5, 90),
        }
        ends = {"Source bus": source, "Target bus": target, "Susceptance (S)": number(5, 30)}
        return ends | some(0.6, optional)

    ends = ["ab", "bc", "ca", "cd", "db"][: {1: 0, 3: 3, 4: 5}[len(buses)]]
    wind = {"Type": "Profiled", "Bus": pick(buses), "Cost ($/MW)": varying(-5, 20)}
    wind |= {"Maximum power (MW)": varying(8, 30)} | some(
        0.5, {"Minimum power (MW)": varying(0, 4)}
    )
    buyer = {"Bus": pick(buses), "Revenue ($/MW)": varying(10, 150), "Demand (MW)": varying(5, 30)}
    first = {
        "Parameters": {"Version": "0.4", "Time horizon (min)": 4 * step, "Time step (min)": step}
        | some(0.6, {"Power balance penalty ($/MW)": number(60, 300)}),
        "Buses": {
            bus: {"Load (MW)": [number(40, 190) / len(buses) for _ in range(4)]} for bus in buses
        },
        "Generators": {f"g{n}": thermal() for n in range(4)} | some(0.7, {"wind": wind}),
        "Storage units": some(0.4, {"store": store()}),
        "Price-sensitive loads": some(0.5, {"buyer": buyer}),
        "Reserves": {
            name: {"Type": "spinning", "Amount (MW)": varying(2, 20)}
            | some(0.8, {"Shortfall penalty ($/MW)": number(0, 100)})
            for name in products
        },
        "Transmission lines": {name: line(*name) for name in ends},
        "Contingencies": some(0.5, {name: {"Affected lines": [name]} for name in ends}),
    }

    def scaled(value, low, high):
        return [at(value, t) * number(low, high) for t in range(4)]

    def another():
        file, alike = copy.deepcopy(first), pick([None, number(0.8, 1.2)])
        file["Parameters"]["Scenario weight"] = number(0.2, 3)
        for bus in file["Buses"].values():
            bus["Load (MW)"] = scaled(bus["Load (MW)"], alike or 0.6, alike or 1.3)
        changes = [("Generators", "Maximum power (MW)"), ("Reserves", "Amount (MW)")]
        if roles:
            changes += [("Transmission lines", "Normal flow limit (MW)")]
            changes += [("Price-sensitive loads", "Revenue ($/MW)")]
        for section, key in changes:
            for part in file[section].values():
                part |= some(0.6, {key: scaled(part[key], 0.5, 1.5)} if key in part else {})
        for unit in file["Generators"].values() if roles else ():
            mw, cost = (unit.get(f"Production cost curve ({of})", []) for of in ("MW", "$"))
            if len(mw) < 2 or any(isinstance(x, list) for x in (*mw, *cost)):
                continue
            if mw[0] == 0 and rng.random() < 0.6:
                dearer = number(-5, 30)
                cost[:] = [y + dearer * x for x, y in zip(mw, cost, strict=True)]
            if rng.random() < 0.4:
                share = number(0.1, 0.9)
                mw[-1], cost[-1] = (x[-2] + share * (x[-1] - x[-2]) for x in (mw, cost))
        return file

    return [first, *(another() for _ in range(pick([0, 1, 2])))]
