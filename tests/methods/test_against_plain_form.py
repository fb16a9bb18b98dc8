"""Every kind of uncertainty and limit, alone and mixed, against a plain extensive form."""

import numpy as np
import pytest

import stochuc as su
from tests.methods.plain_form import KINDS, Plain, System
from tests.systems import compiling_once

VOLL = 10_000


def mix(seed):
    rng = np.random.default_rng([1, seed])
    return sorted(map(str, rng.choice(KINDS, rng.integers(2, 8), replace=False)))


@compiling_once()
def compare(seed, kinds):
    """Returns the least cost, once the exact methods are found to agree with it."""
    system = System(seed, kinds)
    template, scenarios, options = system.template, system.scenarios, system.options
    least = Plain(system, options.get("voll", VOLL)).least_cost()
    noise = 2e-6 * abs(least) + 0.01
    for method, gap in (("partition", 0), ("extensive", 0), ("partition", 0.03)):
        if least == np.inf:
            with pytest.raises(su.InfeasibleError):
                su.solve(template, scenarios, method, gap=gap, jobs=1, **options)
            continue
        found = su.solve(template, scenarios, method, gap=gap, jobs=1, **options)
        about = f"{method} at gap {gap}: {found!r} {found.notes}, against {least}"
        assert found.lower_bound <= least + noise, about
        assert least - noise <= found.objective <= least + gap * abs(found.objective) + noise, about
        assert found.status == "optimal", about
        prices = {name: options[name] for name in options.keys() & {"voll", "vrns"}}
        again = su.evaluate(template, found, scenarios, jobs=1, **prices)
        assert again.objective == pytest.approx(found.objective, abs=noise), about
    return least


def seeded(seed, kinds):
    return pytest.param(seed, kinds.split(), id=f"{seed} {kinds}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "kinds"),
    [
        seeded(0, "purchase derating fuel_price inflow line priced"),
        seeded(2, "outages p_max marginal_cost exchange twins cvar"),
        seeded(2, "fast_start non_spinning yield eens"),
        seeded(3, "on_average exclusive"),
        seeded(8, "chance lolp"),
        seeded(10, "quadratic"),
        *(seeded(seed, kind) for seed, kind in enumerate(KINDS, 21)),
        *(seeded(seed, " ".join(mix(seed))) for seed in range(30, 36)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*below the case.s dearest cost")
def test_the_exact_methods_prove_the_optimum_of_the_plain_form(seed, kinds):
    compare(seed, kinds)
