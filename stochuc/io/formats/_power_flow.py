"""Name the files of power flow programs, which hold too little for unit commitment."""

import re
from pathlib import Path

from stochuc._errors import InputError

_MATPOWER = re.compile(rb"^\s*(function\s+(mpc|\[\s*baseMVA.*\])\s*=|mpc\.\w+\s*=)", re.MULTILINE)
_PSSE = re.compile(rb"END OF (SYSTEM-WIDE|BUS) DATA|\A(@!.*\s)?\s*[01]\s*,.*/.*PSS.{0,6}E", re.I)
_NO_TIME = "It holds one snapshot for a power flow, with no load by hour and no minimum times"
_FROM_MATPOWER = (
    "Save a table with a row per generator: columns 9 and 10 of mpc.gen as Pmax and Pmin, and "
    "columns 2 and 5 to 7 of a quadratic mpc.gencost as startup_cost, c2, c1 and c0"
)
_THEN = "Then run `stochuc init NEW --from TABLE --load FILE`."


def refuse_power_flow_case(path: Path) -> None:
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            start = file.read(65536).removeprefix(b"\xef\xbb\xbf")
    except OSError:
        return  # The reader says why.
    suffix = path.suffix.lower()
    if _MATPOWER.search(start.replace(b"\r", b"\n")):
        what, remedy = "is a MATPOWER case", _FROM_MATPOWER
    elif re.match(rb"MATLAB \d\.\d MAT-file", start) or suffix == ".mat":
        what, remedy = "is a MATLAB file, such as a MATPOWER case", _FROM_MATPOWER
    elif _PSSE.search(start) or (suffix == ".raw" and re.match(rb"\s*[01]\s*,\s*\d", start)):
        what = "is a PSS/E case"
        remedy = "Save its machines as a table, with PT as Pmax, PB as Pmin and a cost per MWh"
    else:
        return
    raise InputError(f"{path} {what}, which stochuc does not read. {_NO_TIME}. {remedy}. {_THEN}")
