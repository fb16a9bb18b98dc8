"""Series whose size suggests that they are not in MW."""

from stochuc.data._arrays import Array
from stochuc.io.tables._table import Table
from stochuc.io.tables._table_column import Column

# Beside this load, a source that stays within 1 MW is more likely to be a capacity factor.
_LARGE_LOAD_MW = 100
# Sources are overbuilt by a few times the peak load, and forecasts err by less than a hundredfold.
_TIMES_THE_LOAD = 20
TIMES_OFF = 100


def note_odd_scale(
    table: Table, column: Column, power: Array, load: Array, forecast: Array | None = None
) -> None:
    """`forecast` is that of the same series, where `power` is of scenarios."""
    if column.unit:
        return
    most, peak = power.max(), load.max()
    expected = 0.0 if forecast is None else forecast.max()
    in_kw = f"if these are kW, divide them by 1,000 or call the column '{column.name} (kW)'"
    if 0 < most <= 1 and peak >= _LARGE_LOAD_MW:
        fact = f"never exceeds 1, beside a load of up to {peak:,.0f} MW"
        remedy = "if these are per unit, multiply them by the capacity"
    elif 0 < TIMES_OFF * expected < most:
        fact, remedy = f"reaches {most:,.6g}, and its forecast only {expected:,.6g} MW", in_kw
    elif 0 < TIMES_OFF * most < expected:
        fact = f"never exceeds {most:,.6g}, and its forecast reaches {expected:,.6g} MW"
        remedy = "convert whichever of the two is not"
    elif 0 < _TIMES_THE_LOAD * peak < most and not expected:
        fact, remedy = f"reaches {most:,.6g}, beside a load of up to {peak:,.6g} MW", in_kw
    else:
        return
    table.notes.append(f"{column.title!r} {fact}. Values are read as MW: {remedy}.")
