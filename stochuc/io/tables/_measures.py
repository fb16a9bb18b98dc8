"""Units of measure in column names and cells, and their factors to MW and hours."""

import re

CURRENCY = r"[$€£¥]|usd|eur|gbp"
_BASE = (
    rf"[kmg]wh?|[kmg]?(?:{CURRENCY})|h|hrs?|hours?|min|mins|minutes?|days?|%|p\.?u\.?"
    r"|kg|t|tonnes?|mmbtu|gj|start"
)
UNIT = rf"(?:{_BASE})(?: ?/ ?(?:{_BASE})(?:\^?[2²]h?)?)*"
_BRACKETED = re.compile(rf"\s*[(\[]\s*(?:in )?({UNIT})\s*(?:[;,][^)\]]*)?[)\]]", re.IGNORECASE)
_TRAILING = re.compile(r"(?:,? in |[ _,/]+)([kmg]wh?(?:/(?:h|min))?)$", re.IGNORECASE)
_ALONE = re.compile(rf"[(\[]?\s*(?:in )?({UNIT})\s*[)\]]?", re.IGNORECASE)
_TIME = "h|hrs?|hours?|min|mins|minutes?|days?"
_KINDS = {
    "MW": "[kmg]w|[kmg]wh(/h)?",
    "MW/h": f"[kmg]w( ?/ ?({_TIME}))?",
    "hours": _TIME,
    "currency": f"[kmg]?({CURRENCY}).*",
}
_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3}


def split_unit(title: str) -> tuple[str, str]:
    """ "Wind (MW)" as "Wind" and "MW"."""
    if (found := _BRACKETED.search(title)) and found.start():
        return title[: found.start()] + title[found.end() :], found[1]
    return title, ""


def split_trailing_unit(title: str) -> tuple[str, str]:
    """ "load_mw" as "load" and "mw"."""
    found = _TRAILING.search(title)
    return (title[: found.start()], found[1]) if found and found.start() else (title, "")


def unit_alone(cell: str) -> str:
    """The unit in a cell that holds nothing else."""
    found = _ALONE.fullmatch(cell.strip())
    return found[1] if found else ""


def is_energy(unit: str) -> bool:
    return bool(re.fullmatch("[kmg]wh", unit, re.IGNORECASE))


def is_relative(unit: str) -> bool:
    return unit.lower().replace(".", "").partition("/")[0].strip() in ("%", "pu")


def fits(unit: str, wanted: str) -> bool:
    """Whether `unit` measures what `wanted` does: "MW", "MW/h", "hours" or "currency"."""
    return not unit or bool(re.fullmatch(_KINDS[wanted], unit, re.IGNORECASE))


def factor(unit: str) -> float:
    """What turns a value in `unit` into MW, MWh, hours and whole currency."""
    first, *divisors = (_simple_factor(part.strip()) for part in unit.lower().split("/"))
    for divisor in divisors:
        first /= divisor
    return first


def _simple_factor(unit: str) -> float:
    if found := re.fullmatch(r"([kmg])wh?(\^?[2²]h?)?", unit):
        return _PREFIXES[found[1]] ** (2 if found[2] else 1)
    if found := re.fullmatch(rf"([kmg])(?:{CURRENCY})", unit):
        return _PREFIXES[found[1]] * 1e6
    if unit.startswith("min"):
        return 1 / 60
    return {"day": 24.0, "days": 24.0, "%": 0.01}.get(unit, 1.0)
