"""What the name of a series says that it holds."""

import re

KINDS = ("wind", "solar", "load")
_KIND_WORDS = {
    "wind": r"wind|onshore|offshore|[eé]olic|[eé]olien",
    "solar": r"sola(r|ire)|photovolt|(?<![a-z])(rt)?pv(?![a-z])|(?<![a-z])csp(?![a-z])",
    "load": r"(?<!down)load|demand|consum|consommation|verbrauch|netzlast|(?<![a-z])ail(?![a-z])",
}
# Whole words, and then units of measure.
_OTHER_QUANTITIES = {
    "a price": (
        r"[a-z]*(prices?|preise?)|prix|precios?|prezz[oi]|prijs|pris|costs?|tariffs?|spot"
        r"|lb?mps?|smp|mcp|rrp|hoep|usd|eur|gbp",
        r"[$€£¥]|/ ?[km]wh",
    ),
    "a temperature": (r"temp|[a-z]*temp[eé]ratur[ae]?s?|(dry|wet) ?bulb|dew ?point", r"°|℃"),
    "a weather reading": (
        r"(wind)?(speed|geschwindigkeit)s?|irradia(nce|tion)|radiation|ghi|dni|humidity|pressure"
        r"|precipitation|rainfall|cloud ?cover",
        r"(?<![a-z])(m/s|km/h|mph|w/m)",
    ),
    "a frequency": (r"freq(uency)?", r"(?<![a-z])hz\b"),
    "an emission figure": (r"emissions?|intensity", r"co[2₂]"),
}
_IN_MW = re.compile(r"[(\[ _][kmg]wh?[)\]]?$")


def kind_in_name(name: str) -> str | None:
    found = [kind for kind, words in _KIND_WORDS.items() if re.search(words, name.casefold())]
    return found[0] if len(found) == 1 else None


def other_quantity(name: str) -> str | None:
    """Such as "a price", if the name says that the series is no power."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold()
    words = " ".join(re.findall(r"[^\W\d_]+", text))
    # A plant may be called anything, so a stated unit of power has the last word.
    if _IN_MW.search(text) and not re.search(r"\b(per|eur|usd|gbp) [kmg]wh?$", words):
        return None
    for quantity, (names, units) in _OTHER_QUANTITIES.items():
        if re.search(rf"\b({names})\b", words) or re.search(units, text):
            return quantity
    return None
