"""Numbers, encodings, faults and limits of the table reader."""

import bz2
import sys
import zipfile

import pytest

import stochuc as su
from stochuc.data import _limits

UNITS = "name,p_min,p_max,no_load_cost,marginal_cost"


def loads(*cells, separator=";"):
    rows = [f"{hour + 1}{separator}{cell}" for hour, cell in enumerate(cells)]
    return "\n".join([f"hour{separator}load", *rows])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "5,5"], [1234, 5.5]),
        (["1.234", "5.5"], [1.234, 5.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "1234"], [1.234, 1234]),
        (["950", "1.100", "1.234"], [950, 1100, 1234]),
        (["1,23,456.5", "2"], [123456.5, 2]),
        (["1,5E+03", "2e2"], [1500, 200]),
        (["1.5 GW", "2 GW"], [1500, 2000]),
        (["\uff17\uff10", "+5"], [70, 5]),
    ],
)
def test_the_whole_column_decides_what_a_mark_means(cells, values, write):
    assert su.load_forecast(write(loads(*cells)))["load"].tolist() == values


def test_a_point_in_a_comma_separated_file_is_a_decimal_point(write, notes):
    path = write(loads("1.234", "26.180", "950", separator=","))
    assert su.load_forecast(path)["load"].tolist() == [1.234, 26.18, 950]
    assert not notes()


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [(loads("1.234", "2.345"), 1.234, 1234), (loads('"1,234"', "5", separator=","), 1234, 1.234)],
)
def test_a_mark_that_could_be_either_needs_the_option(text, with_point, with_comma, write):
    with pytest.raises(su.InputError, match=r"row 2: load is '1.234'.*decimal='point'"):
        su.load_forecast(write(text))
    assert su.load_forecast(write(text), decimal="point")["load"][0] == with_point
    assert su.load_forecast(write(text), decimal=",")["load"][0] == with_comma


@pytest.mark.parametrize("hours", ["-5", "\u22125", "(5)", "5-", "-5 h", "-300 min"])
def test_negative_numbers_as_people_write_them(hours, write):
    units = su.load_units(write(f"{UNITS},initial_hours\nG1,1,2,$3,4,{hours}"))
    assert (units["initial_hours"][0], units["no_load_cost"][0]) == (-5, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (loads("5", "about 7", "8"), "row 3: load is 'about 7', which is not a number"),
        (loads("about 7", "5", "8"), "row 2: load is 'about 7'"),
        (loads("5", "8", "about 7"), "row 4: load is 'about 7'"),
        (loads("5", "1_000"), "row 3: load is '1_000'"),
        (loads("5", "700²"), "row 3: load is '700²'"),
        (loads("5", "12 34"), "row 3: load is '12 34'"),
        (loads("1.5", "2.5", "3,5"), "row 4: load is '3,5', but the decimal mark is '.'"),
        (loads("5 MW", "7 kW"), "row 3.*other rows are in MW"),
        (loads("50%", "70%"), "load is in %"),
        (loads("700", "750,5", separator=","), "row 3: '5' is in column 3"),
        (loads(*["700"] * 500, "1,2,3,4,5", separator=","), "row 502: '2' is in column 3"),
        (loads("700", '"750', "800"), "row 3: a quote is never closed"),
        (loads("700", "", "800"), "hour 2: load is missing"),
        ("hour,load\n1,5\n1,6", "row 3: hour 1 is there twice"),
        ("hour,load,Load\n1,5,6", "appears twice"),
        ("hour,demand\n1,5", "column 'load' is missing.*rename 'demand'"),
        ("1,700\n2,750", "has no header"),
        ("hour,load\n", "no rows of data"),
        ("\n \n", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged or password-protected"),
        (b"PK\x03\x04broken", "damaged workbook"),
        (bz2.compress(b"hour,load\n1,5"), "compressed"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (b"hour,load\n1,5\0\n2,6", "binary"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_a_fault_is_named_with_its_place(text, message, write):
    with pytest.raises(su.InputError, match=f"table.csv.*{message}"):
        su.load_forecast(write(text))


def test_a_path_that_is_no_file_is_named(tmp_path):
    with pytest.raises(su.InputError, match="does not exist"):
        su.load_units(tmp_path / "absent.csv")
    with pytest.raises(su.InputError, match="is a folder"):
        su.load_units(tmp_path)


@pytest.mark.parametrize("option", ["decimal", "date_order", "encoding"])
def test_a_bad_option_is_named(option, write):
    with pytest.raises(su.InputError, match=f"^{option} is 'other'"):
        su.load_forecast(write(loads("5")), **{option: "other"})


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Château Süd", "cp1252"), ("Станция Северная", "cp1251"), ("東京の発電所です", "cp932")],
)
def test_a_legacy_code_page_is_found_and_said(name, encoding, write, notes):
    path = write(f"{UNITS}\n{name},1,2,3,4".encode(encoding))
    assert su.load_units(path).names == (name,)
    assert "encoding=" in notes()


def test_the_encoding_option_is_obeyed(write):
    path = write(f"{UNITS}\nŁódź,1,2,3,4".encode("cp1250"))
    assert su.load_units(path, encoding="cp1250").names == ("Łódź",)
    with pytest.raises(su.InputError, match="not valid utf-8"):
        su.load_units(path, encoding="utf-8")


def test_a_stray_byte_does_not_garble_the_rest(write, notes):
    path = write((UNITS + "\n" + "Северная,1,2,3,4\n").encode() + b"S\xfcd,1,2,3,4")
    assert su.load_units(path).names == ("Северная", "Süd")
    assert "line 3" in notes()


def test_a_workbook_without_the_extra_names_the_install_command(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<broken")
    with pytest.raises(su.InputError, match="workbook is damaged"):
        su.load_units(tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(su.InputError, match=r'pip install "\.\[excel\]"'):
        su.load_units(tmp_path / "a.xlsx")


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_limits.MAX_FILE_BYTES + 10**6)
    with pytest.raises(su.InputError, match="1,001 MB is past the limit"):
        su.load_history(tmp_path / "huge.csv")


def test_a_workbook_is_judged_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2 * 10**6)
    with pytest.raises(su.InputError, match="2 MB unpacked is past the limit"):
        su.load_units(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("load", "text", "message"),
    [
        (su.load_history, lambda: "a,b\n" + "1,2\n" * 10_000_001, "rows is past"),
        (su.load_history, lambda: "a," * 20_001 + "\n1,2", "columns is past"),
        (su.load_history, lambda: "a" * 2_000_000, "a line is past"),
        (su.load_forecast, lambda: loads(*["5"] * 10_001), "10,001 periods is past"),
        (su.load_units, lambda: UNITS + "\nG,1,2,3,4" * 10_001, "10,001 units is past"),
    ],
)
def test_a_table_past_a_limit_is_refused(load, text, message, write):
    with pytest.raises(su.InputError, match=message):
        load(write(text()))
