"""The options that settle what a file leaves ambiguous."""

import codecs
from dataclasses import dataclass

from stochuc._errors import InputError
from stochuc._spelling import either, option

_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_DATE_ORDERS = {
    "dmy": "dmy",
    "day-first": "dmy",
    "mdy": "mdy",
    "month-first": "mdy",
    "ymd": "ymd",
    "year-first": "ymd",
}


@dataclass
class ReadOptions:
    """None leaves a choice to the file's content."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        self.decimal = _choice(self.decimal, _DECIMALS, "decimal", "point or comma")
        self.date_order = _choice(self.date_order, _DATE_ORDERS, "date_order", "dmy, mdy or ymd")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{option('encoding')} is {self.encoding!r}, which is not a known encoding. "
                    "Give one such as utf-8, cp1252 or shift_jis."
                ) from None


def keyword(name: str) -> str:
    """An option without its value, in a remedy, where a bare "time" would read as a word."""
    return either(python=f"{name}=", command=option(name))


def _choice(given: str | None, choices: dict[str, str], name: str, wanted: str) -> str | None:
    if given is None:
        return None
    if str(given).lower() not in choices:
        raise InputError(f"{option(name)} is {given!r}. Give {wanted}.")
    return choices[given.lower()]
