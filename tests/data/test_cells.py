"""Cells that are easily misread: in text, in workbooks and in Parquet."""

import datetime
import io
import json
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import simci

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(content, *columns, **options):
    content = content.encode() if isinstance(content, str) else content
    return simci.read(io.BytesIO(content), columns, **options)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("cost\n6 254\n7 100\n5 300\n", [[6254], [7100], [5300]]),
        ("cost\n1 006 254,5\n987,5\n-5 030,5\n", [[1006254.5], [987.5], [-5030.5]]),
        ("total cost\n6 254\n7 071\n5 300\n", [[6254], [7071], [5300]]),
        ("# node cost\n6 254\n7 100\n5 300\n", [[6, 254], [7, 100], [5, 300]]),
        ("node cost\n6 254\n7 100\n5 300\n", [[6, 254], [7, 100], [5, 300]]),
        ("cost,late\n6 254,0\n7 071,1\n5 300,0\n", [[6254, 0], [7071, 1], [5300, 0]]),
    ],
    ids=range(6),
)
def test_a_space_between_thousands_or_between_columns(text, rows):
    assert read(text).values.tolist() == rows


def test_a_number_with_an_exponent_has_no_thousands():
    assert read("id;wait\n1;1,835E+00\n2;2,500E-01\n")["wait"].tolist() == [1.835, 0.25]


SECONDS = [96, -104, 90_000.25, -200_000.5, 0]


@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize(
    "spell", [str, lambda d: str(d.to_pytimedelta()), pd.Timedelta.isoformat], ids=range(3)
)
def test_durations_as_pandas_and_python_write_them(separator, spell):
    cells = [spell(pd.Timedelta(seconds=s)) for s in SECONDS]
    rows = [
        f'{i}{separator}"{c}"' if "," in c else f"{i}{separator}{c}" for i, c in enumerate(cells)
    ]
    assert read("\n".join([f"job{separator}late", *rows, ""]))["late"].tolist() == SECONDS


def test_a_duration_with_a_sign():
    assert read("late\n-0:01:30\n0:00:30\n")["late"].tolist() == [-90, 30]


@pytest.mark.parametrize(("name", "form"), [("t", "%Y%m%d"), ("stamp", "%Y%m%d%H%M%S")])
def test_compact_dates(name, form):
    days = pd.date_range("2025-12-10", periods=40)
    assert read("\n".join([name, *days.strftime(form), ""]))[name].tolist() == list(days)


@pytest.mark.parametrize("values", [range(20251001, 20251099), [20251001, 20240305, 20250101]])
def test_counts_that_look_like_dates_stay_numbers(values):
    assert read("\n".join(["n", *map(str, values), ""]))["n"].tolist() == list(values)


@pytest.mark.parametrize("orient", ["columns", "index"])
@pytest.mark.parametrize("step", [1, 0.5])
def test_json_keys_sorted_as_text_go_back_in_order(orient, step):
    frame = pd.DataFrame({"a": range(30), "b": range(30)}, np.arange(30) * step)
    text = json.dumps(json.loads(frame.to_json(orient=orient)), sort_keys=True)
    assert read(text)["a"].tolist() == list(range(30))


def test_json_columns_meet_by_key_and_keep_an_order_that_was_chosen():
    frame = read('{"a": {"2": 1, "0": 2, "1": 3}, "b": {"0": 20, "1": 30, "2": 10}}')
    assert frame.values.tolist() == [[1, 10], [2, 20], [3, 30]]


@pytest.mark.parametrize("swallowed", [1, 76])
@pytest.mark.parametrize("row", ["{i},{remark},1.5", "{i},1.5,{remark}"])
def test_two_lone_quotes_swallow_no_rows(swallowed, row):
    lines = [row.format(i=i, remark='"' if i in (9, 9 + swallowed) else "ok") for i in range(99)]
    with pytest.raises(ValueError, match=f"line 11 opens a quote .* line {11 + swallowed}"):
        read("\n".join(["a,b,c", *lines, ""]))


@pytest.mark.parametrize(
    ("above", "count", "last", "whole"),
    [
        ("3.07e-04", 5, "3.2", False),
        ("3.07e-04", 5, "3.20e-0", False),
        ("3.07e-04", 5, "3.20e-04", True),
        ("9.07e-05", 60, "0.0001", True),
        ("3.25", 5, "3.", False),
        ("3.25", 5, "3.2", True),
        ("54321", 60, "543", False),
        ("54321", 60, "9999", True),
    ],
)
def test_a_last_number_without_a_line_end(above, count, last, whole):
    text = "id,x\n" + f"1,{above}\n" * count + f"1,{last}"
    if whole:
        assert read(text)["x"].iloc[-1] == float(last)
    else:
        with pytest.raises(ValueError, match="cut off"):
            read(text)


@pytest.mark.parametrize(("last", "rows"), [("1,,2.5,1.3", 4), ("1,,2.75,", 5), ("1,5,2.5,", 5)])
def test_a_last_row_of_means_is_known_by_its_value_and_its_gaps(last, rows):
    frame = read("design,rep,wait,\n1,1,1.5,\n1,2,3.5,\n1,3,2.0,\n1,4,3.0,\n" + last + "\n")
    assert frame.shape == (rows, 3)


def workbook(rows, *replacements):
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            part = old.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for pair in replacements:
                part = part.replace(*pair)
            new.writestr(name, part)
    return edited.getvalue()


FORMULAS = [["wait", "twice"], *([n, f"=2*A{n + 1}"] for n in range(1, 6))]


@pytest.mark.parametrize("result", ["<v/>", "", "<v>0</v>"])
def test_formulas_with_no_saved_result_are_not_empty_or_zero(result):
    content = workbook(FORMULAS, ("<v/>", result))
    with pytest.raises(ValueError, match=r"row 2, column 'twice': .*formula with no saved result"):
        read(content)
    assert read(content, "wait")["wait"].tolist() == [1, 2, 3, 4, 5]


def test_saved_results_count_even_if_zero_or_empty():
    edits = [("A2</f><v/>", "A2</f><v>2</v>"), ('<c r="B3">', '<c r="B3" t="str">')]
    edits += [(f"A{n}</f><v/>", f"A{n}</f><v>0</v>") for n in (4, 5, 6)]
    np.testing.assert_array_equal(read(workbook(FORMULAS, *edits))["twice"], [2, np.nan, 0, 0, 0])


def test_a_sheet_may_start_low_and_gain_columns_on_either_side():
    rows = [[]] * 400 + [[None, "wait"]] + [[None, 1.5]] * 400 + [[7, 1.5, None, 8]] * 30
    assert read(workbook(rows)).sum().to_dict() == {"column 1": 210, "wait": 645, "column 4": 240}


def test_a_workbooks_durations_and_times():
    rows = [[datetime.timedelta(seconds=s), datetime.time(0, 1, 30)] for s in SECONDS]
    assert read(workbook([["a", "b"], *rows])).values.tolist() == [[s, 90] for s in SECONDS]


def test_a_time_of_over_a_day_in_a_workbook():
    book = openpyxl.Workbook()
    for days in (0.5, 1, 1.25, 70.5):
        book.active.append([days])
        book.active.cell(book.active.max_row, 1).number_format = "h:mm:ss"
    book.save(buffer := io.BytesIO())
    assert (read(buffer.getvalue()).iloc[:, 0] / 86_400).tolist() == [0.5, 1, 1.25, 70.5]


def test_a_second_row_of_names_that_are_numbers():
    rows = [["day", "Servers"], [None, 2, 3], *([day, 10.5, 7.5] for day in range(1, 9))]
    means = read(workbook(rows)).mean().to_dict()
    assert means == {"day": 4.5, "Servers 2": 10.5, "Servers 3": 7.5}


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "column",
    [
        pa.array(["1", None, "2"], pa.string_view()),
        pa.array(["1", None, "2"], pa.large_string()),
        pa.array([b"1", None, b"2"]),
        pa.array(["1", "NA", "2"]).dictionary_encode(),
        pa.array([1, None, 2]).dictionary_encode(),
        pa.array([{"a": {"b": 1}}, None, {"a": {"b": 2}}]),
        pa.array([Decimal("1.000"), None, Decimal("2.000")]),
        pa.array(np.array([1, np.nan, 2], np.float16)),
        pa.array([1000, None, 2000], pa.duration("ms")),
        pa.array([1, None, 2], pa.time32("s")),
        pa.array([1, None, 2], pa.uint8()),
    ],
    ids=lambda column: str(column.type),
)
def test_every_parquet_type_of_number(column):
    frame = read(parquet(x=column, path=[[1], [], [2]]))
    np.testing.assert_array_equal(frame.to_numpy(), [[1], [np.nan], [2]])
    assert "Skipped column 'path', whose cells are lists." in frame.attrs["notes"]


def test_a_parquet_struct_keeps_the_fields_beside_a_list():
    frame = read(parquet(**{"job": [{"wait": 1.5, "path": [1]}], "job.n": [2], "a.b": ["x"]}))
    assert frame.to_dict("list") == {"job.wait": [1.5], "job.n": [2], "a.b": ["x"]}


@pytest.mark.parametrize("last", ["All,5.6 ± 0.8", "All,5.6 +/- 0.8", ",5.6±0.8"])
def test_a_last_row_of_intervals_is_dropped(last):
    text = "run,wait\n" + "".join(f"{run},{run}.5\n" for run in range(1, 6)) + last + "\n"
    with pytest.warns(UserWarning, match="Dropped line 7"):
        assert simci.read(io.StringIO(text))["wait"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]
