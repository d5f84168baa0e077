"""Whatever the table and however it is saved, its values come back, or the file is refused."""

import csv
import gzip
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from simci.data.reading import load

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
NAMES = ["wait", "Wartezeit (min)", "coût", "queue length", "<b>", "=1+1", "$x$", "x_1"]
LABELS = ["north", "Süd", "a b", 'say "hi"', "x,y", "p;q", "two\nlines"]


def read(content):
    return load(io.BytesIO(content))


@st.composite
def saved_tables(draw):
    """The bytes of a file, and the columns of numbers that it holds."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    n = draw(st.integers(3, 200))
    separator = draw(st.sampled_from(",;\t|"))
    digits = draw(st.sampled_from([1, 2, 4, 6]))
    form = draw(st.sampled_from(["", ","])) + f".{digits}" + draw(st.sampled_from("ffe"))
    marks = str.maketrans(",.", draw(st.sampled_from([",.", ".,", "\xa0,", "'."])))
    scale = 10.0 ** draw(st.integers(-1, 7))
    text = {name: [format(v, form) for v in scale * rng.normal(size=n)] for name in names}
    numbers = {name: [float(v.replace(",", "")) for v in text[name]] for name in names}
    columns = [["id", *range(n)]]
    columns += [[name, *(v.translate(marks) for v in text[name])] for name in names]
    if draw(st.booleans()):
        columns.insert(1, ["desk", *rng.choice(LABELS, n)])
    rows = [list(row) for row in zip(*columns, strict=True)]
    if draw(st.booleans()):
        rows.append(["Total", *[""] * (len(columns) - 2), "12"])
    if draw(st.booleans()):
        rows = [[*row, ""] for row in rows]
    for filler in draw(st.lists(st.sampled_from([[], ["# a remark"]]), max_size=3)):
        rows.insert(draw(st.integers(0, len(rows))), filler)
    rows = draw(st.sampled_from([[], [["Bank model"]], [["Run 3"], []]])) + rows
    buffer = io.StringIO()
    csv.writer(
        buffer,
        delimiter=separator,
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    content = buffer.getvalue().encode(encoding)
    return gzip.compress(content) if draw(st.booleans()) else content, numbers


@seeded
@given(saved_tables())
def test_saved_tables_come_back_exactly(saved):
    content, numbers = saved
    table = read(content)
    assert {name: table.frame[name].tolist() for name in numbers} == numbers


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=19))
def test_a_bare_column_keeps_every_float(values):
    table = read("".join(f"{value!r}\n" for value in values).encode())
    assert table.frame.iloc[:, 0].tolist() == values


@seeded
@given(st.integers(2, 400), st.data())
def test_text_among_numbers_is_named_by_its_line(n, data):
    lines = ["id,wait", *(f"{i},{i % 11}.5" for i in range(n + 2))]
    spoilt = data.draw(st.integers(1, n))
    lines[spoilt] = f"{spoilt},{data.draw(st.sampled_from(['oops', '1..2', '3-4', '1e']))}"
    table = read("\n".join([*lines, ""]).encode())
    assert table.bad_numbers["wait"].startswith(f"line {spoilt + 1},")


@seeded
@given(st.binary(max_size=60) | st.text('01.,;"\n\t -#e[]{}:a', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_value_error(content):
    try:
        assert len(read(content).frame) > 0
    except ValueError as error:
        assert "\n" not in str(error)
