import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from fuzzing import result_or_clean_error, spliced
from helpers import ROOT, command, status_of, with_policy
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmaint as fm
from fastmaint.engine.api import to_dataset
from fastmaint.study.jobs import read_study
from fastmaint.tables import numerals

ROWS = [
    ["asset", "site", "detection", "onset_scale", "failure_cost"],
    ["0005", "Zürich", 0.8, 160, 1220000],
    ["P-2", "São Paulo", 0.925, 1200.5, 60000],
]
FIXED = {k: v for k, v in with_policy("delay_time").items() if k not in ROWS[0]}
FIXED["onset"] = {"family": "weibull", "shape": 2}


def as_text(rows=ROWS, delimiter=",", number=str):
    lines = (delimiter.join(c if isinstance(c, str) else number(c) for c in row) for row in rows)
    return "\n".join(lines) + "\n"


def as_workbook(rows=ROWS, change=lambda book: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(buffer)
    return buffer.getvalue()


def zeros_by_format(book):
    book.active["A2"], book.active["A2"].number_format = 5, "0000"


def with_chart_sheet(book, place=0, empty=False):
    zeros_by_format(book)
    table, sheet = book.active, book.create_chartsheet("Chart", place)
    if not empty:
        chart = openpyxl.chart.BarChart()
        chart.add_data(openpyxl.chart.Reference(table, 3, 1, 3, 3))
        sheet.add_chart(chart)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "fleet.csv"

    def result(content, fixed=FIXED, **keys):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return to_dataset(
            read_study({"model": "delay_time", "cases": path, "parameters": fixed} | keys)[
                1
            ].problem
        )

    return result


CLEAN = as_text()
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": as_text(delimiter="\t"),
    "padded": as_text(delimiter=" , "),
    "german": "sep=;\n" + as_text(delimiter=";", number=german),
    "french": as_text(delimiter=";", number=lambda v: german(v).replace(".", "\u202f")),
    "swiss": as_text(number=lambda v: f"{v:_}".replace("_", "'")),
    "thousands": as_text(number=lambda v: f'"{v:,}"'),
    "exponents": as_text(number=lambda v: f"{v:.5E}"),
    "percent": as_text(number=lambda v: f"{v:.1%}" if v < 1 else f"$ {v}"),
    "full width": CLEAN.replace("160", "１６０"),
    "headers": CLEAN.replace("onset_scale", " Onset Scale").replace("asset", "ASSET"),
    "title": "Fleet, by site; 2026\n\n" + CLEAN,
    "gaps": as_text([[], *(["", *r[:2], "", *r[2:], ""] for r in ROWS), [""] * 8, []]),
    "trailing comma": as_text([ROWS[0], *([*row, ""] for row in ROWS[1:])]),
    "totals and a note": CLEAN + "Total (2 assets),,1,1360.5,1280000\nMax,,1,2,3\n",
    "repeated header": as_text([*ROWS[:2], ROWS[0], ROWS[2]]),
    "total": CLEAN + "Total,,1,1360.5,1280000\n",
    "xlsx": as_workbook(),
    "xlsx with a title": as_workbook([["Fleet"], [], *([None, *row] for row in ROWS)]),
    "xlsx with notes": as_workbook(change=lambda book: book.create_sheet("Notes", 0).append(["x"])),
    "xlsx with text numbers": as_workbook([*ROWS[:2], [*ROWS[2][:2], "92,5%", "1.200,5", 60000]]),
    "xlsx with padded numbers": as_workbook(change=zeros_by_format),
    "xlsx with a chart first": as_workbook(change=with_chart_sheet),
    "xlsx with an empty chart": as_workbook(change=lambda book: with_chart_sheet(book, 1, True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, read):
    result = read(FORMS[form])
    assert result.asset.values.tolist() == ["0005", "P-2"]
    assert result.site.values.tolist() == ["Zürich", "São Paulo"]
    for case, row in enumerate(ROWS[1:]):
        alone = fm.evaluate("delay_time", FIXED | dict(zip(ROWS[0][2:], row[2:], strict=True)))
        assert result.cost_rate[case] == pytest.approx(float(alone.cost_rate), rel=1e-12)
        assert [float(result[name][case]) for name in ROWS[0][2:]] == row[2:]


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#REF!", "=C2*2"])
@pytest.mark.parametrize("place", [1, 2, 3])
def test_a_row_of_errors_or_unsaved_formulas_is_an_invalid_case(cell, place, read):
    with pytest.warns(fm.InvalidRowsWarning, match=f"row {place + 1} of"):
        result = read(as_workbook([*ROWS[:place], [cell] * 5, *ROWS[place:]]))
    assert status_of(result).index("invalid") == place - 1
    assert result.asset[place - 1] == (cell if cell[0] == "#" else "#UNSAVED")
    xr.testing.assert_equal(
        result.cost_rate.dropna("case").variable, read(CLEAN).cost_rate.variable
    )


def test_a_dataframe_serves_every_task(read):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for table in (frame, frame.set_index("asset"), frame.astype(str), frame.convert_dtypes()):
        xr.testing.assert_equal(fm.evaluate("delay_time", FIXED, cases=table), read(CLEAN))
    crossed = fm.transient("delay_time", FIXED | {"repair_cost": [1, 2]}, [5], cases=frame)
    assert crossed.total_cost.dims == ("case", "repair_cost", "time")
    assert fm.simulate("delay_time", FIXED, cases=frame, cycles=9).sizes == {"case": 2}


def test_a_dataframes_labels_survive():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("asset", drop=False)
    frame = frame.assign(seed=["a", "b"], number=pd.array([12345678901234567, None], "Int64"))
    frame["Cost (€)"], frame["Cost ($)"] = 1, 2
    result = fm.simulate("delay_time", FIXED, cases=frame, cycles=9, seed=[1, 2])
    assert result.number.values.tolist() == ["12345678901234567", ""]
    assert {"asset", "seed_label", "cost", "cost_9"} <= set(result.coords)
    with pytest.raises(fm.InputError, match="if it is discount_rate"):
        fm.optimize(
            "age_replacement",
            fm.example("age_replacement"),
            cases=pd.DataFrame({"Discount": ["5%"]}),
        )


def test_labels_that_look_like_our_names_are_kept(read):
    result = read(CLEAN.replace("asset,site", "case,Status"))
    assert result.sel(case="0005").status_label == "Zürich"
    assert status_of(result) == ["ok", "ok"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            'detection,onset_scale,failure_cost\n1,5,7\n1,5,"1,200"',
            "failure_cost in row 3 .* 1200 or 1.2",
        ),
        ("detection;onset_scale;failure_cost\n1;5;1.200", r"1\.2 or 1200"),
        (CLEAN.replace("1220000", "1,220"), "row 2 of fleet.csv has more cells"),
        ("detection,onset_scale,failure_cost,note\n1,5,70,\n1,5,1,200,", "row 3 .* more cells"),
        (CLEAN.replace("P-2", '"P-2'), "row 3 .* quote"),
        (CLEAN.replace("failure_cost", "failure_cots"), "if it is failure_cost"),
        (CLEAN.replace("failure_cost", "Failure cost (k€)"), "if it is failure_cost"),
        (CLEAN.replace("site", "Detection"), "detection twice"),
        (CLEAN.replace("site", "repair_cost"), "repair_cost is given both"),
        (CLEAN.replace("site", "onset_shape"), "onset_shape is given both"),
        (CLEAN.replace("1220000", "$5").replace("60000", "5€"), "one currency"),
        (CLEAN.encode() + b"\xff", "line 4 .* not UTF-8"),
        (CLEAN.replace("Zürich", '"').replace("São Paulo", '"'), "row 2 .* quote"),
        ("asset,detection\nA,1\n\n" + CLEAN, "rows 1 and 4 .* both name parameters"),
        (CLEAN + as_text([row[::-1] for row in ROWS]), "rows 1 and 4 .* both name parameters"),
        ('detection,onset_scale,failure_cost\n1,1.125,"9,50"', r"1\.125 or 1125"),
        ("detection,onset_scale,failure_cost,note\n1,5,70\n1,5,1,200", "row 3 .* '1,200'"),
        (CLEAN.replace("site", "Repair cost (h)").replace("Zürich", "2 h"), "if it is repair_cost"),
        (as_workbook([ROWS[0][2:], [1, "1.125", "9,50"]]), r"1\.125 or 1125"),
        ("a,b\n1,2", "no column"),
        (as_text(ROWS[:1]), "no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "save it as plain"),
        (as_workbook()[:900], "cannot be read as a workbook"),
        (
            as_workbook(change=lambda book: book.copy_worksheet(book.active)),
            "name one in the study",
        ),
        (as_workbook(change=lambda book: book.active.cell(10**6, 16000, 1)), "far from its table"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_for_sure_is_reported(content, message, read):
    with pytest.raises(fm.InputError, match=message):
        read(content)


def test_the_study_settles_what_the_file_cannot(read):
    content = "site;detection;onset_scale;failure_cost\nŁódź;1;5;1,200".encode("cp1250")
    for mark, cost in ((".", 1200), (",", 1.2)):
        result = read(content, decimal=mark, encoding="cp1250")
        assert (result.failure_cost.item(), result.site.item()) == (cost, "Łódź")


def test_bad_cells_cost_only_their_rows(read):
    with pytest.warns(fm.InvalidRowsWarning) as caught:
        result = read("Fleet\n" + CLEAN + "\nx,y,80,5,5\nx,y,1,5\nx,y,1,5,#N/A\n")
    assert status_of(result) == ["ok", "ok", "invalid", "invalid", "invalid"]
    (message,) = (str(warning.message) for warning in caught)
    assert "detection must be a number from 0 to 1, and is not in row 6 of fleet.csv" in message
    assert "rows 7, 8" in message


def test_the_store_keeps_the_table_and_the_command_warns_once(tmp_path):
    table = (ROOT / "sweeps/fleet.csv").read_bytes().replace(b"90%", b"")
    (tmp_path / "fleet.csv").write_bytes(table)
    (tmp_path / "s.toml").write_bytes((ROOT / "sweeps/fleet.toml").read_bytes())
    run = command("run", tmp_path / "s.toml", "--out", tmp_path / "r", "-q")
    assert (run.returncode, run.stderr.count("warning:")) == (0, 1)
    assert "row 3 of fleet.csv" in run.stderr
    assert (tmp_path / "r/_fastmaint/inputs/cases/fleet.csv").read_bytes() == table
    result = xr.open_zarr(tmp_path / "r")
    assert result.asset.values[-1] == "0007"
    assert (result.cost_rate.units, result.onset_scale.units) == ("EUR/day", "day")
    (tmp_path / "fleet.csv").write_bytes(table.replace(b"Nord", b"North"))
    with pytest.raises(ValueError, match="plant"):
        fm.run(tmp_path / "s.toml", tmp_path / "r")


def test_a_long_column_is_judged_by_all_its_cells():
    cells = ["0.5"] * 500 + ["1.200", "", "x"]
    np.testing.assert_array_equal(numerals.read(cells).values(".")[-3:], [1.2, np.nan, np.nan])
    assert numerals.read(cells, ",").values(",")[500] == 1200
    assert numerals.read([*cells, "0,5"]).doubtful().tolist() == [500]


@given(st.floats(-1e15, 1e15), st.integers(0, 6))
def test_formatted_numbers_read_back(value, digits):
    written = f"{value:,.{digits}f}"
    for mark, text in ((".", written), (",", written.translate(str.maketrans(",.", ".,")))):
        assert numerals.read([text]).by_mark[mark][0] == float(f"{value:.{digits}f}")


@pytest.mark.parametrize(
    "cell", ["1,2,3", "1_000", "12 34", "1.5k", "10²", "1-2", "2026-01-02", "5$5", "."]
)
def test_what_is_no_number(cell):
    assert math.isnan(numerals.read([cell]).values(".")[0])


@settings(max_examples=400)
@given(
    st.binary()
    | spliced(CLEAN.encode())
    | spliced(FORMS["german"].encode())
    | spliced(FORMS["xlsx"])
)
def test_any_bytes_as_a_table(read, data):
    result_or_clean_error(lambda: read(data))
