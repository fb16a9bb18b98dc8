"""Series that are not power. `ROLE:NAME` says what a series is, and whose."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._column_names import kind_in_name, misspelt, plain_name

# What follows the colon.
ROLES = {
    "in_service": "UNIT",
    "p_max": "UNIT",
    "marginal_cost": "UNIT",
    "inflow": "STORE",
    "limit": "LINE",
    "price": "EXCHANGE",
    "data": "NAME",
}
SIGNED = frozenset({"marginal_cost", "price", "data", "inflow"})
# The case has a value of its own for the other roles.
WITHOUT_CASE_VALUE = frozenset({"in_service", "data"})

# No source is called by these words.
_OTHER_WORDS = {
    "in_service": "outage outages forcedoutage outofservice failure failed trip tripped",
    "p_max": "derate derating derated",
    "marginal_cost": "cost costs fuelcost fuelprice variablecost varcost",
    "inflow": "inflows",
    "limit": "limits linelimit linerating",
    "price": "prices",
}
# A source may be called by these, as in "available:north".
_VAGUE_WORDS = {
    "in_service": "available availability avail status online service on",
    "p_max": "capacity max maximum maxpower pnom",
    "marginal_cost": "fuel mc srmc",
    "limit": "rating ntc atc",
}


def role_of(series: str) -> tuple[str, str] | None:
    """The role and whose it is, such as ("p_max", "G1"). None for the load or a source."""
    role, colon, name = series.partition(":")
    return (role, name) if colon and role in ROLES else None


def is_power(series: str) -> bool:
    """Whether the series is the load or a source."""
    return role_of(series) is None


def is_source(series: str) -> bool:
    return series != "load" and is_power(series)


def outages_of_sources(series: Sequence[str], known: Sequence[str]) -> tuple[list[int], list[int]]:
    """The positions of the sources among `series` that can be out, and of their `in_service`."""
    flags = {name: at for at, name in enumerate(known) if name.startswith("in_service:")}
    found = [at for at, n in enumerate(series) if f"in_service:{n}" in flags and is_source(n)]
    return found, [flags[f"in_service:{series[at]}"] for at in found]


def as_offered(values: Array, known: Sequence[str]) -> Array:
    """Values whose last axis is the `known` series, with each source at 0 while it is out."""
    sources, flags = outages_of_sources(known, known)
    if sources:
        values = np.array(values, float)
        values[..., sources] *= values[..., flags]
    return values


def has_role(series: str, *roles: str) -> bool:
    return (found := role_of(series)) is not None and found[0] in roles


def is_signed(series: str) -> bool:
    """Whether it may be negative."""
    return has_role(series, *SIGNED)


def respelt(title: str) -> str:
    """ "In Service : G1" as "in_service:G1". A title with no role stays as it is."""
    word, colon, name = title.partition(":")
    same = [role for role in ROLES if plain_name(role) == plain_name(word)]
    return f"{same[0]}:{name.strip()}" if colon and same else title


def as_known(series: str, known: Collection[str]) -> str:
    """The one known series with a role that differs only in letter case and spaces, if any."""
    if series in known or is_power(series):
        return series
    alike = {name for name in known if _unstyled(name) == _unstyled(series)}
    return alike.pop() if len(alike) == 1 else series


def _unstyled(series: str) -> str:
    return re.sub(r"[\s_]+", " ", series.casefold())


def meant_role(series: str) -> tuple[str, bool] | None:
    """The role that an unknown word before a colon is near, and whether it surely means that.

    A source may have a colon in its name too, as "wind:north" and "DE:solar" do.
    """
    word, colon, name = series.partition(":")
    if not colon or role_of(series):
        return None
    key, like_source = plain_name(word), kind_in_name(name) in ("wind", "solar")
    for role in ROLES:
        if key == plain_name(role):
            return role, True
        if key in _OTHER_WORDS.get(role, "").split():
            return role, not like_source
        if misspelt(key, role):
            # One letter parts a short role from a place, such as Prince or Dana.
            sure = "_" in role or sorted(key) == sorted(role)
            return None if like_source else (role, sure)
    vague = [role for role, words in _VAGUE_WORDS.items() if key in words.split()]
    return (vague[0], False) if vague and not like_source else None


def reads_as_role(name: str) -> bool:
    """Whether no source may have this name."""
    return not is_power(name) or bool((meant := meant_role(name)) and meant[1])


def role_advice(series: str) -> str:
    """What to write in place of a series whose word before the colon is no role."""
    word, _, name = series.partition(":")
    roles = ", ".join(f"{role}:{whose}" for role, whose in ROLES.items())
    if (meant := meant_role(series)) is None:
        return f"{word.strip()!r} is not a role. The roles are {roles}."
    sense = ", which is 1 while the unit works and 0 while it is out" * (meant[0] == "in_service")
    return (
        f"{word!r} is not a role. Did you mean {f'{meant[0]}:{name.strip()}'!r}{sense}? "
        f"The roles are {roles}."
    )
