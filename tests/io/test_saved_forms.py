"""Each kind of table, saved in each form, gives what the clean file says."""

import csv
import io
import re

import openpyxl
import pytest

import stochuc as su

FORECAST = su.Scenario({"load": [700, 1250.5, 1400], "wind": [93, 107.25, 0]})
TABLES = {
    "units": [
        ["name", "p_min", "p_max", "no_load_cost", "marginal_cost", "initial_hours"],
        ["Süd", 150, 1455.5, 959.82, 26.188, 8],
        ["G2", 20, 130, 1690.8, 17.448, -5],
    ],
    "forecast": [["hour", "load", "wind"], [1, 700, 93], [2, 1250.5, 107.25], [3, 1400, 0]],
    "scenarios": [
        ["scenario", "hour", "probability", "wind"],
        *(["1", hour, 0.25, 1000.5 * hour] for hour in (1, 2, 3)),
        *(["2", hour, 0.75, 10 * hour] for hour in (1, 2, 3)),
    ],
    "commitment": [["hour", "Süd", "G2"], [1, 1, 0], [2, 1, 1], [3, 0, 1]],
    "history": [
        ["time", "forecast", "actual"],
        ["2024-01-31 22:00", 1200.5, 990],
        ["2024-01-31 23:00", 1100, 1010.25],
        ["2024-02-01 00:00", 900, 870],
    ],
}
UNITS = su.Units(dict(zip(TABLES["units"][0], zip(*TABLES["units"][1:], strict=True), strict=True)))
MEASURES = {"marginal_cost": "$/MWh", "no_load_cost": "$/h", "initial_hours": "h", "hour": "h"}
MEASURES |= dict.fromkeys(("p_min", "p_max", "load", "wind", "forecast", "actual"), "MW")


def check_units(path):
    units = su.load_units(path)
    assert units.table[UNITS.table.columns].equals(UNITS.table)


def check_forecast(path):
    assert su.load_forecast(path).table[["load", "wind"]].equals(FORECAST.table)


def check_scenarios(path):
    scenarios = su.load_scenarios(path, FORECAST)
    assert scenarios.names == ("1", "2")
    assert scenarios.probabilities.tolist() == [0.25, 0.75]
    assert scenarios.values[:, :, 1].tolist() == [[1000.5, 2001, 3001.5], [10, 20, 30]]
    assert scenarios.values[:, :, 0].tolist() == [[700, 1250.5, 1400]] * 2


def check_commitment(path):
    commitment = su.load_commitment(path, UNITS)
    assert commitment.to_dict() == {"Süd": {1: 1, 2: 1, 3: 0}, "G2": {1: 0, 2: 1, 3: 1}}


def check_history(path):
    history = su.load_history(path, forecast="forecast", actual="actual")
    assert [f"{time:%Y-%m-%d %H:%M}" for time in history.times] == [
        row[0] for row in TABLES["history"][1:]
    ]
    assert history.forecast.iloc[:, 0].tolist() == [1200.5, 1100, 900]
    assert history.actual.iloc[:, 0].tolist() == [990, 1010.25, 870]


def text(rows, separator=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, **{"lineterminator": "\n"} | options).writerows(rows)
    return out.getvalue()


def numbers(rows, thousands, point):
    marks = str.maketrans({",": thousands, ".": point})
    return [[c if isinstance(c, str) else f"{c:,}".translate(marks) for c in row] for row in rows]


def header(rows, rename):
    return [[rename(name) for name in rows[0]], *rows[1:]]


def workbook(rows, cover=False):
    book = openpyxl.Workbook()
    if cover:
        book.active.append(["About this export"])
    sheet = book.create_sheet("Data") if cover else book.active
    for row in rows:
        sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


FORMS = {
    "clean": text,
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "old mac line ends": lambda rows: text(rows, lineterminator="\r"),
    "doubled line ends": lambda rows: text(rows, lineterminator="\r\r\n"),
    "semicolons": lambda rows: text(rows, ";"),
    "bars": lambda rows: text(rows, "|"),
    "aligned with spaces": lambda rows: text(rows, " ").replace('" ', '"   '),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: text(rows).replace(",", " , "),
    "decimal commas": lambda rows: text(numbers(rows, "", ","), ";"),
    "quoted decimal commas": lambda rows: text(numbers(rows, "", ",")),
    "thousands commas": lambda rows: text(numbers(rows, ",", ".")),
    "thousands points": lambda rows: text(numbers(rows, ".", ","), ";"),
    "thousands spaces": lambda rows: text(numbers(rows, "\u202f", ","), ";"),
    "thousands apostrophes": lambda rows: text(numbers(rows, "'", "."), ";"),
    "title": lambda rows: "Plan; week 5, final\n\n" + text(rows),
    "export details": lambda rows: "Area,North\nExported,2024-02-02\nRows,3\n" + text(rows),
    "group row": lambda rows: text([["", "Values"], *rows]),
    "units row": lambda rows: text([rows[0], [MEASURES.get(n, "") for n in rows[0]], *rows[1:]]),
    "footnotes": lambda rows: text(rows) + "\n* provisional, see a, b, c, d, e, f, g\nSource: us\n",
    "empty rows": lambda rows: text([[], *rows[:2], [], [""] * 3, *rows[2:], [""] * 9]),
    "empty columns": lambda rows: text([["", row[0], "", *row[1:], "", ""] for row in rows]),
    "header again": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "comment column": lambda rows: text([[*rows[0], "remark"], *([*r, "ok"] for r in rows[1:])]),
    "upper case": lambda rows: text(header(rows, str.upper)),
    "words": lambda rows: text(header(rows, lambda name: name.replace("_", " ").title())),
    "units in names": lambda rows: text(
        header(rows, lambda name: f"{name} ({MEASURES[name]})" if name in MEASURES else name)
    ),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "markdown": lambda rows: re.sub(
        r"(?m)^(?=.)|(?<=.)$", "|", text([rows[0], ["---"] * len(rows[0]), *rows[1:]], "|")
    ),
    "workbook called csv": workbook,
    "workbook with a cover sheet": lambda rows: workbook([["Plan"], [], *rows], cover=True),
    "workbook with numbers as text": lambda rows: workbook(numbers(rows, ".", ",")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(kind, form, write):
    globals()[f"check_{kind}"](write(FORMS[form](TABLES[kind])))


@pytest.mark.parametrize("kind", ["forecast", "scenarios", "commitment", "history"])
def test_rows_may_come_in_any_order(kind, write):
    head, *rows = TABLES[kind]
    globals()[f"check_{kind}"](write(text([head, *rows[::-1]])))


@pytest.mark.parametrize("kind", TABLES)
def test_a_clean_file_gives_no_warning(kind, write, notes):
    globals()[f"check_{kind}"](write(text(TABLES[kind])))
    assert not notes()


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("title", "row 1 above"),
        ("footnotes", "skipped rows 6-7"),
        ("header again", "skipped row 3"),
        ("units row", "row 2 ('h MW MW')"),
        ("comment column", "skipped 'remark'"),
        ("workbook with a cover sheet", "other sheets"),
    ],
)
def test_what_was_skipped_is_said(form, said, write, notes):
    check_forecast(write(FORMS[form](TABLES["forecast"])))
    assert said in notes()


def test_a_case_is_read_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for name in ("Forecast", "Units"):
        sheet = book.create_sheet(name)
        for row in TABLES[name.lower()]:
            sheet.append(row)
    book.save(tmp_path / "plan.xlsx")
    case = su.load_case(tmp_path / "plan.xlsx")
    assert (case.name, case.units) == ("plan", UNITS)
    assert case.forecast.table.equals(FORECAST.table)
    with pytest.raises(su.InputError, match="sheet="):
        su.load_history(tmp_path / "plan.xlsx", forecast=2, actual=3)
    assert len(su.load_history(tmp_path / "plan.xlsx", forecast=2, actual=3, sheet=2)) == 3


def test_a_formula_that_was_never_calculated_is_not_taken_as_empty(write):
    rows = [[*row, "=B2*2"] for row in TABLES["units"]]
    rows[0][-1] = "ramp_up"
    with pytest.raises(su.InputError, match=r"row 2 \(Süd\): ramp_up is '=B2\*2'"):
        su.load_units(write(workbook(rows)))
