"""Tell another tool's case by its content, and read it."""

from pathlib import Path

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.io._files import cannot_read
from stochuc.io.formats._egret import read_egret
from stochuc.io.formats._json_file import Record, looks_like_json, read_json
from stochuc.io.formats._pglib import read_pglib
from stochuc.io.formats._pypsa import read_pypsa_path

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_case_file(path: Path, encoding: str | None) -> Case | None:
    """None if the file is in no known format."""
    try:
        with path.open("rb") as file:
            start = file.read(65536)
    except OSError as error:
        raise cannot_read(path, error) from None
    if start.startswith(_NETCDF):
        return read_pypsa_path(path)
    if not looks_like_json(start) and path.suffix.lower() != ".json":
        return None
    document = Record(read_json(path, encoding), str(path))
    name = Path(path.name.removesuffix(".gz")).stem
    if "thermal_generators" in document or "time_periods" in document:
        return read_pglib(document, name)
    if "elements" in document or "system" in document:
        return read_egret(document, name)
    raise InputError(
        f"{path} is JSON, but not a case: pglib-uc has 'thermal_generators', "
        "and Egret has 'elements' and 'system'."
    )
