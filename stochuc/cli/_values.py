"""Numbers on the command line, as people type them."""

import re

import typer

_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def number(text: str) -> float:
    text = str(text).strip()
    try:
        return float(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number. Write it as in 1500 or 0.5") from None


def whole(text: str) -> int:
    if re.fullmatch(r"-?\d+", str(text)):  # a long seed would lose digits as a float
        return int(text)
    if not (value := number(text)).is_integer():
        raise typer.BadParameter(f"{text!r} is not a whole number")
    return int(value)


def share(text: str) -> float:
    text = str(text).strip()
    return number(text[:-1]) / 100 if text.endswith("%") else number(text)


def seconds(text: str) -> float:
    amount, unit = re.findall(r"(?s)^(.*?)\s*(min|s|m|h|)$", str(text).strip())[0]
    try:
        return number(amount) * _SECONDS[unit]
    except typer.BadParameter:
        raise typer.BadParameter(f"{text!r} is not a time. Write 90, 90s, 5m or 2h") from None


PARSERS = {"NUMBER": number, "PRICE": number, "N": whole, "SHARE": share, "SECONDS": seconds}
