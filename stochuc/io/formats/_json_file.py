"""JSON as people save it: in any Unicode encoding, and perhaps gzipped."""

import gzip
import json
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from stochuc._errors import InputError
from stochuc.io._files import cannot_read
from stochuc.io.tables._options import keyword

MAX_JSON_BYTES = 200_000_000
_GZIP = b"\x1f\x8b"
_BEFORE_THE_FIRST_SIGN = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def looks_like_json(start: bytes) -> bool:
    return start.startswith(_GZIP) or start.lstrip(_BEFORE_THE_FIRST_SIGN)[:1] in (b"{", b"[")


def read_json(path: Path, encoding: str | None) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(
                f"{path}: {twice!r} appears twice in one object. Rename or remove one."
            )
        return found

    data = _read_bytes(path)
    try:
        text = data.decode(encoding or json.detect_encoding(data)).removeprefix("\ufeff")
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{path} is not valid {encoding or 'Unicode'} text. "
            f"Name its encoding with {keyword('encoding')}, or save as UTF-8."
        ) from None
    except json.JSONDecodeError as error:
        cut = _is_cut_short(error)
        remedy = "It may be cut short: copy or download it again." if cut else "Correct it there."
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            + remedy
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is not a case: it is nested too deeply, or holds an endless number."
        ) from None


def _is_cut_short(error: json.JSONDecodeError) -> bool:
    rest = error.doc[error.pos :].strip()
    return error.msg.startswith("Unterminated") or (len(rest) <= 8 and not rest.endswith("}"))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            too_large = path.stat().st_size > MAX_JSON_BYTES
            stream = gzip.GzipFile(fileobj=file) if packed else file
            data = b"" if too_large else stream.read(MAX_JSON_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged gzip file. Copy or download it again.") from None
    except OSError as error:
        raise cannot_read(path, error) from None
    if too_large or len(data) > MAX_JSON_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_JSON_BYTES / 1e6:,.0f} MB of JSON. "
            "Keep fewer periods."
        )
    return data
