"""Units of measure in column names and cells, and their factors to MW and hours."""

import re

CURRENCY = (
    r"[$€£¥₹]|usd|euros?|eur|gbp|chf|nok|sek|dkk|pln|czk|cad|aud|nzd|jpy|cny|inr|brl|zar|krw|mxn"
)
_CENTS = "cents?|ct|[c¢p]"
_BASE = (
    rf"[kmg]wh?|[kmg]?(?:{CURRENCY})|h|hrs?|hours?|min|mins|minutes?|days?|%|p\.?u\.?"
    r"|kg|t|tonnes?|mmbtu|gj|start"
)
_SPAN = r"[1-9]\d? ?(?:minutes|mins?|h)"
_PER = rf"(?: ?/ ?| per )(?:{_SPAN}|{_BASE})(?:\^?[2²]h?)?"
UNIT = rf"(?:{_BASE}|(?:{_CENTS})(?=(?: ?/ ?| per )[kmg]wh))(?:{_PER})*"
_BRACKETED = re.compile(rf"\s*[(\[]\s*(?:in )?({UNIT})\s*(?:[;,][^)\]]*)?[)\]]", re.IGNORECASE)
# Words that show a bracket to hold a unit or a multiplier.
_UNIT_LIKE = re.compile(
    rf"[(\[]([^)\]]*?(?:(?<![a-z])(?:[kmgt]wh?|wh|{CURRENCY}|sec|seconds?|periods?|steps?|weeks?"
    r"|mins?|thousands?|millions?|mio)(?![a-z])|(?<!\d)1?000|10\^)[^)\]]*|w)[)\]]",
    re.IGNORECASE,
)
_TRAILING = re.compile(r"(?:,? in |[ _,/]+)([kmg]wh?(?:/(?:h|min))?)$", re.IGNORECASE)
_ALONE = re.compile(rf"[(\[]?\s*(?:in )?({UNIT})\s*[)\]]?", re.IGNORECASE)
_TIME = f"{_SPAN}|h|hrs?|hours?|min|mins|minutes?|days?"
_KINDS = {
    "MW": f"[kmg]w|[kmg]wh( ?/ ?({_TIME}))?",
    "MW/h": f"[kmg]w( ?/ ?({_TIME}))?",
    "hours": _TIME,
    "currency": f"[kmg]?({CURRENCY}).*|({_CENTS}) ?/.*",
}
_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3}


def split_unit(title: str) -> tuple[str, str]:
    """ "Wind (MW)" as "Wind" and "MW"."""
    if (found := _BRACKETED.search(title)) and found.start():
        return title[: found.start()] + title[found.end() :], found[1]
    return title, ""


def unknown_unit(title: str) -> str:
    """What a title's brackets hold, where that looks like a unit and `split_unit` finds none."""
    found = _UNIT_LIKE.search(title)
    return found[1] if found and found.start() and not split_unit(title)[1] else ""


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


def is_per(unit: str, divisor: str) -> bool:
    """Whether `unit` is so much for each "MWh", or else each of some "hours"."""
    kind = "[kmg]wh" if divisor == "MWh" else _TIME
    return bool(re.fullmatch(f"[^/]+/ ?({kind})", _slashed(unit)))


def is_relative(unit: str) -> bool:
    return _slashed(unit).replace(".", "").partition("/")[0].strip() in ("%", "pu")


def fits(unit: str, wanted: str) -> bool:
    """Whether `unit` measures what `wanted` does: "MW", "MW/h", "hours" or "currency"."""
    return not unit or bool(re.fullmatch(_KINDS[wanted], _slashed(unit)))


def factor(unit: str) -> float:
    """What turns a value in `unit` into MW, MWh, hours and whole currency."""
    first, *divisors = (_simple_factor(part.strip()) for part in _slashed(unit).split("/"))
    for divisor in divisors:
        first /= divisor
    return first


def _slashed(unit: str) -> str:
    return unit.lower().replace(" per ", "/")


def _simple_factor(unit: str) -> float:
    if found := re.fullmatch(r"(\d+) ?(.+)", unit):
        return int(found[1]) * _simple_factor(found[2])
    if re.fullmatch(_CENTS, unit):
        return 0.01
    if found := re.fullmatch(r"([kmg])wh?(\^?[2²]h?)?", unit):
        return _PREFIXES[found[1]] ** (2 if found[2] else 1)
    if found := re.fullmatch(rf"([kmg])(?:{CURRENCY})", unit):
        return _PREFIXES[found[1]] * 1e6
    if unit.startswith("min"):
        return 1 / 60
    return {"day": 24.0, "days": 24.0, "%": 0.01}.get(unit, 1.0)
