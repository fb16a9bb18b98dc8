"""From a file's bytes to UTF-8 text with plain line ends."""

import codecs
import re
from pathlib import Path

from stochuc._errors import InputError
from stochuc._spelling import either
from stochuc.data._limits import MAX_FILE_BYTES, refuse_large_file, refuse_large_table
from stochuc.io._files import cannot_read
from stochuc.io.tables._archive import File, opened, size_of
from stochuc.io.tables._options import keyword

_BLOCK = 1 << 22
# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "a workbook in a pipe. Give the file itself",
    rb"PK\x03\x04": "a damaged workbook or zip archive, or one in a pipe. Give the whole file",
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf": "a compressed file. Unpack it",
    rb"(?s).{257}ustar": "a tar archive. Unpack it, or pack it as .zip",
    rb"%PDF": "a PDF. Export the table as CSV or .xlsx",
    rb"PAR1": "a Parquet file. Export the table as CSV",
    rb"\s*<(?i:!doctype|html|\?xml|table)": "a web page or XML. Export the table as CSV or .xlsx",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Export the table as CSV or .xlsx",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp932", "cp949", "gb18030", "big5", "euc_jp", "koi8_r", "cp866", "cp850", "mac_roman"),
]


def read_text(path: File, encoding: str | None, notes: list[str]) -> bytes:
    """The file as UTF-8, with every line ending in a line feed."""
    data = _read_bytes(path)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                raise InputError(
                    f"{path} is not valid {encoding} text ({error}). "
                    f"Give the right {keyword('encoding')}, or save the file again as UTF-8."
                ) from None
            text = _decode_legacy(data, path, notes)
        # Files that were joined end to end carry a byte-order mark in the middle too.
        data = text.replace("\ufeff", "").encode()
    if b"\0" in data:
        raise _not_text(path)
    if b"\r" in data:
        data = re.sub(rb"\r\r?\n?", b"\n", data) if b"\r\r" in data else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _read_bytes(path: File) -> bytes:
    try:
        refuse_large_file(size_of(path), str(path))
        with opened(path) as file:
            blocks = [file.read(_BLOCK)]
            _refuse_other_formats(blocks[0][:4096], path)
            size, lines = len(blocks[0]), blocks[0].count(b"\n")
            # A pipe has no size, so the limits are also checked along the way.
            while size <= MAX_FILE_BYTES and (block := file.read(_BLOCK)):
                blocks.append(block)
                size, lines = size + len(block), lines + block.count(b"\n")
                refuse_large_table(lines, 1, f"{path}, in its first {size / 1e6:,.0f} MB")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give a CSV file or a workbook.") from None
    except OSError as error:
        raise cannot_read(Path(str(path)), error) from None
    refuse_large_file(size, str(path))
    return b"".join(blocks)


def _refuse_other_formats(start: bytes, path: File) -> None:
    if re.search(rb'"format":\s*"stochuc error model"', start):
        remedy = either(python="Read it with load_error_model", command="Give it as --model")
        raise InputError(f"{path} is not a table: it is a fitted error model. {remedy}.")
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, start.removeprefix(codecs.BOM_UTF8)):
            raise InputError(f"{path} is not a table: it is {what}.")
    if b"\0" * 8 in start:
        raise _not_text(path)


def _not_text(path: File) -> InputError:
    return InputError(
        f"{path} is not a table: it holds binary data, or is damaged. Save it as CSV or .xlsx."
    )


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_legacy(data: bytes, path: File, notes: list[str]) -> str:
    if b"\0" in data:
        raise _not_text(path)
    text = data.decode("utf-8", "surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    start = text[:_BLOCK]
    if len(re.findall("[^\0-\x7f]", start)) >= 4 * len(strays.findall(start)) > 0:
        line = text.count("\n", 0, next(strays.finditer(text)).start()) + 1
        notes.append(
            f"the file is UTF-8 but for stray bytes, the first in line {line}, which were read "
            f"as cp1252. If that is wrong, name the encoding with {keyword('encoding')}."
        )
        return strays.sub(lambda c: bytes([ord(c[0]) & 0xFF]).decode("cp1252", "replace"), text)
    words = re.findall(rb"[^,;\t\r\n]+", data[:_BLOCK])
    sample = b" ".join([word for word in dict.fromkeys(words) if not word.isascii()][:500])
    for encoding in _likely_code_pages(sample):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        shown = sample.decode(encoding, "replace")[:40]
        notes.append(
            f"the file is not UTF-8, and was read as {encoding}, which gives {shown!r}. "
            f"If that is wrong, name the encoding with {keyword('encoding')}."
        )
        return text
    raise InputError(
        f"{path}: the text encoding is unknown. "
        f"Name it with {keyword('encoding')}, or save as UTF-8."
    )


def _likely_code_pages(sample: bytes) -> list[str]:
    # A few accents among Latin letters are too little for statistics, which then pick oddly.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return ["cp1252", "latin-1"]
    # So are a few Cyrillic words, which are known by their many lower-case letters.
    high = re.findall(rb"[\x80-\xff]", sample)
    if len(high) < 100 and min(high) >= b"\xc0" and sorted(high)[len(high) // 3] >= b"\xe0":
        return ["cp1251"]
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
