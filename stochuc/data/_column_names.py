"""What a column's name says that it holds, and what a missing column may be called."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from stochuc._errors import InputError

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


@dataclass(frozen=True)
class Needed:
    """A required column: what it holds, and its other usual names, the likeliest first."""

    meaning: str
    usual_names: str = ""


def plain_name(title: str) -> str:
    """Without letter case, punctuation and a stated unit: "P nom (MW)" is "pnom"."""
    bare = re.sub(r"(?<=.)[(\[].*?[)\]]|[ _][kmg]wh?(/h|/min)?$", "", title.strip().casefold())
    return re.sub(r"[\W_]+", "", bare)


def misspelt(title: str, name: str) -> bool:
    """Whether the title is the name with a slip or cut short, and not with another word in it."""

    def alike(one: str, other: str, least: float) -> bool:
        close = difflib.SequenceMatcher(None, one, other).ratio() >= least
        return one[:1] == other[:1] and (close or sorted(one) == sorted(other))

    words, wanted = (re.findall(r"[^\W_]+", text.casefold()) for text in (title, name))
    if len(words) != len(wanted) or len(words) == 1:
        return alike(plain_name(title), plain_name(name), 0.85 if len(wanted) > 1 else 0.75)
    return all(
        alike(word, other, 0.75) or (len(word) > 2 and other.startswith(word))
        for word, other in zip(words, wanted, strict=True)
    )


def missing_columns(
    source: str,
    missing: Mapping[str, Needed],
    others: Collection[str],
    remedy_for: Callable[[str], str | None] = lambda _: None,
) -> InputError:
    """`others` are the titles that may be renamed. `remedy_for` has the first say on each."""
    spare = {plain_name(title): title for title in others}
    found = {}
    for name, needed in missing.items():
        usual = map(plain_name, (name, *needed.usual_names.split()))
        if key := next((key for key in usual if key in spare), None):
            found[name] = spare.pop(key)
    sentences = []
    for name, needed in missing.items():
        near = [key for key, title in spare.items() if misspelt(title, name)]
        if name not in found and near:
            found[name] = spare.pop(near[0])
        usual_remedy = f"rename {found[name]!r} if that is it" if name in found else "add it"
        subject = repr(name) if len(missing) > 1 else "It"
        sentences.append(f"{subject} is {needed.meaning}: {remedy_for(name) or usual_remedy}.")
    *first, last = map(repr, missing)
    which = f"columns {', '.join(first)} and {last} are" if first else f"column {last} is"
    return InputError(f"{source}: {which} missing. {' '.join(sentences)}")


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
