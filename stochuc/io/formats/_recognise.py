"""Tell another tool's case by its content, and read it: one file, or a file for each scenario."""

import re
from collections.abc import Sequence
from pathlib import Path

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._limits import MAX_FILES, refuse_above
from stochuc.io._files import cannot_read
from stochuc.io.formats._egret import read_egret
from stochuc.io.formats._json_file import Record, looks_like_json, merged, read_json
from stochuc.io.formats._pglib import read_pglib
from stochuc.io.formats._power_flow import refuse_power_flow_case
from stochuc.io.formats._pypsa import read_pypsa_path
from stochuc.io.formats._ucjl import read_ucjl, scenario_of

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_UCJL = "UnitCommitment.jl"
# Either key tells the format.
_KEYS = {
    "pglib-uc": ("thermal_generators", "time_periods"),
    "Egret": ("elements", "system"),
    _UCJL: ("Parameters", "Generators"),
}
_READERS = {"pglib-uc": read_pglib, "Egret": read_egret, _UCJL: read_ucjl}
_PER_SCENARIO = f"Several files make a case only as one per scenario, from {_UCJL} or Egret"


def read_case_file(path: Path, encoding: str | None) -> Case | None:
    """None if the file is in no known format."""
    refuse_power_flow_case(path)
    start = _start(path)
    if start.startswith(_NETCDF):
        return read_pypsa_path(path)
    if not looks_like_json(start) and path.suffix.lower() != ".json":
        return None
    document = Record(content := read_json(path, encoding), str(path))
    if (kind := _format(content)) is None:
        known = "; ".join(f"{tool} has {a!r} and {b!r}" for tool, (a, b) in _KEYS.items())
        raise InputError(f"{path} is JSON, but not a case: {known}.")
    return _READERS[kind](document, _stem(path))


def read_scenario_folder(folder: Path, encoding: str | None) -> Case | None:
    """None if the folder has no such case. Other JSON, as of a solution, is passed over."""
    paths = [
        path
        for path in folder.iterdir()
        if re.fullmatch(r"[^.].*\.json(\.gz)?", path.name, re.IGNORECASE) and path.is_file()
    ]
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))
    refuse_above(MAX_FILES, len(paths), "files", str(folder))
    contents = {path: read_json(path, encoding) for path in paths}
    if not (cases := [(path, content) for path, content in contents.items() if _format(content)]):
        return None
    if others := [path.name for path, content in contents.items() if not _format(content)]:
        warn(f"{folder}: no case is in {', '.join(others)}, so that is not read as a scenario.")
    return _read_scenarios(cases, folder.resolve().name, str(folder))


def read_scenario_files(paths: Sequence[Path], encoding: str | None) -> Case:
    refuse_above(MAX_FILES, len(paths), "files", "The case")
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} is not found. {_PER_SCENARIO}: check the name.")
        if not path.is_file() or not looks_like_json(_start(path)):
            raise InputError(f"{path} is not a JSON file. {_PER_SCENARIO}: give one case.")
    files = [(path, read_json(path, encoding)) for path in paths]
    more = f" and {len(paths) - 1} more"
    return _read_scenarios(files, _stem(paths[0]) + more, f"{paths[0]}{more}")


def holds_scenario(path: Path) -> bool:
    """Whether the file could be one scenario of a case."""
    try:
        return _format(read_json(path, None)) in ("Egret", _UCJL)
    except InputError:
        return False


def _read_scenarios(files: Sequence[tuple[Path, object]], name: str, source: str) -> Case:
    (first, content), kind = files[0], _format(files[0][1])
    if len(files) == 1 and kind:
        return _READERS[kind](Record(content, str(first)), name)
    for path, content in files:
        if (own := _format(content)) not in ("Egret", _UCJL) or own != kind:
            what = "is no case" if own is None else f"is in the format of {own}"
            other = f", and {first} in that of {kind}" if own and own != kind else ""
            raise InputError(f"{path} {what}{other}. {_PER_SCENARIO}: leave it out.")
    stated = [
        scenario_of(Record(content, str(path))) if kind == _UCJL else ("", 1.0)
        for path, content in files
    ]
    # Copies of one file often keep its scenario's name, and may even keep their own.
    stems = [_stem(path) for path, _ in files]
    choices = (
        [own or stem for (own, _), stem in zip(stated, stems, strict=True)],
        stems,
        [f"{stem} ({number})" for number, stem in enumerate(stems, 1)],
    )
    names = next(each for each in choices if len(set(each)) == len(files))
    weights = {own: weight for own, (_, weight) in zip(names, stated, strict=True)}
    document = merged([(str(path), content) for path, content in files], source)
    return (read_ucjl if kind == _UCJL else read_egret)(document, name, weights)


def _format(content: object) -> str | None:
    keys = content if isinstance(content, dict) else ()
    return next((tool for tool, own in _KEYS.items() if any(key in keys for key in own)), None)


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(65536)
    except OSError as error:
        raise cannot_read(path, error) from None
