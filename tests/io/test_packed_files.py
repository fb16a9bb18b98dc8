"""Archives, and the workbooks that openpyxl does not read."""

import datetime
import gzip
import io
import struct
import sys
import tarfile
import zipfile

import pandas as pd
import pytest
import xlwt

import stochuc as su
from stochuc.io.tables import _archive

FORECAST = b"hour,load\n1,90.5\n2,170\n"
UNITS = b"name,p_min,p_max,no_load_cost,marginal_cost\nBase,20,200,100,10\n"
MIDNIGHT = datetime.datetime(2024, 1, 31)
ROWS = [["time", "load"], [MIDNIGHT, 1.234], [MIDNIGHT.replace(hour=1), 170]]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def xls(rows, error_at=None):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    dated = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *[dated][: isinstance(cell, datetime.datetime)])
    if error_at:
        sheet.row(error_at[0]).set_cell_error(error_at[1], "#DIV/0!")
    book.save(data)
    return data.getvalue()


def ods(rows):
    data = io.BytesIO()
    pd.DataFrame(rows).to_excel(data, engine="odf", header=False, index=False)
    return data.getvalue()


def xlsb(cells):
    """From {(row, column): text or number}, by the records of [MS-XLSB]."""

    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for (row, column), value in cells.items():
        sheet += record(0, struct.pack("<I", row) + bytes(21))
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet += record(kind, struct.pack("<II", column, 0) + body)
    book = record(156, bytes(8) + text("rId1") + text("data")) + record(144) + record(157)
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    main = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    return zipped(
        {
            "_rels/.rels": f'<Relationships><Relationship Id="r" Type="{main}" '
            'Target="xl/workbook.bin"/></Relationships>',
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": link,
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(FORECAST),
        zipped({"2024/a.csv": FORECAST, "__MACOSX/._a.csv": b"\0", "README.txt": b"Terms"}),
        zipped({"a.zip": zipped({"a.csv.gz": gzip.compress(FORECAST)})}),
        zipped({"units.csv": UNITS, "Forecast.csv": FORECAST}),
        zipped({"a.xls": xls([["hour", "load"], [1, 90.5], [2, 170]])}),
        xlsb({(0, 0): "hour", (0, 1): "load", (1, 0): 1, (1, 1): 90.5, (2, 0): 2, (2, 1): 170}),
    ],
    ids=["gz", "zip", "nested", "by name", "zipped workbook", "xlsb"],
)
def test_a_table_is_read_as_downloaded_and_nothing_is_extracted(content, write):
    path = write(content, "download")
    assert su.load_forecast(path).table["load"].tolist() == [90.5, 170]
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("save", [xls, ods])
def test_a_workbook_keeps_its_dates_and_decimals(save, write, monkeypatch):
    path = write(save(ROWS), "forecast")
    assert su.load_forecast(path).table["load"].to_dict() == dict(ROWS[1:])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(su.InputError, match=r"needs python-calamine.*\[excel\]"):
        su.load_forecast(path)


def test_an_error_in_a_cell_is_not_taken_for_empty_in_silence(write, notes):
    rows = [[*UNITS.decode().split()[0].split(","), "min_up"], ["Base", 20, 200, 100, 10]]
    su.load_units(write(xls(rows)))
    assert "spreadsheet errors" not in notes()
    su.load_units(write(xls(rows, error_at=(1, 5))))
    assert "spreadsheet errors" in notes()


def test_one_of_several_files_in_an_archive_is_chosen_as_a_sheet_is(write):
    path = write(zipped({"a.csv": b"hour,load\n1,5\n", "b/c.csv": FORECAST}), "two.zip")
    with pytest.raises(su.InputError, match=r"2 tables. Give sheet= one of 'a.csv', 'b/c.csv'"):
        su.load_forecast(path)
    for name in ("b/c.csv", "c", 2):
        assert len(su.load_forecast(path, sheet=name)) == 2


def test_a_case_takes_packed_tables_but_prefers_a_plain_one(write):
    write(zipped({"u.csv": UNITS}), "units.zip")
    folder = write(gzip.compress(FORECAST), "forecast.csv.gz").parent
    assert len(su.load_case(folder).forecast) == 2
    write("hour,load\n1,50\n", "forecast.csv")
    assert len(su.load_case(folder).forecast) == 1


def tar():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return data.getvalue()


def stating_2_gb(data):
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", 2 * 10**9) + data[at + 4 :]


def far_ods():
    cell = '<table:table-cell table:number-columns-repeated="9000" office:value="1"/>'
    rows = f'<table:table-row table:number-rows-repeated="9000">{cell}</table:table-row>'
    return zipped({"mimetype": "", "content.xml": f"<table:table >{rows}</table:table>"})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stating_2_gb(zipped({"a.csv": FORECAST})), "2,000 MB unpacked is past the limit"),
        (lambda: gzip.compress(b"1\n" * 6_000_000) * 400, "rows is past the limit"),
        (lambda: gzip.compress(bytes(5_000_000)) * 400, "a line is past the limit"),
        (lambda: zipped({f"{n}.csv": b"" for n in range(10_001)}), "10,001 files is past"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(FORECAST)))), "3 deep"),
        (lambda: gzip.compress(FORECAST)[:-9], "archive is damaged"),
        (lambda: zipped({"a.pdf": b"", "b.png": b""}), "holds no table"),
        (tar, "tar archive"),
        (far_ods, "span 81,000,000 cells"),
        (lambda: xlsb({(0, 0): 1, (999_999, 15_999): 1}), "span 16,000,000,000 cells"),
    ],
)
def test_a_bomb_or_a_broken_archive_is_refused(make, message, write):
    with pytest.raises(su.InputError, match=message):
        su.load_forecast(write(make(), "download"))


def test_the_size_limit_holds_for_nested_archives_together(write, monkeypatch):
    monkeypatch.setattr(_archive, "MAX_FILE_BYTES", 15_000)
    monkeypatch.setattr("stochuc.data._limits.MAX_FILE_BYTES", 15_000)
    inner = zipped({"a.csv": FORECAST + b"\n" * 10_000})
    assert len(su.load_forecast(write(inner))) == 2
    with pytest.raises(su.InputError, match="unpacked is past the limit"):
        su.load_forecast(write(zipped({"a.zip": inner, "b.zip": inner})))
