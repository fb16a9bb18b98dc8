"""Name all the columns that a table lacks, and what each may be called there."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from stochuc._errors import InputError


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
