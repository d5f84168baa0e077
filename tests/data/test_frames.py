"""Data frames and Python's records become the table that their file would have given."""

import datetime
import io
from collections import namedtuple
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from simci.data.reading import ReadOptions, load

Record = namedtuple("Record", "job wait")


@dataclass(slots=True)
class Visit:
    job: int
    wait: float


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"job": [1, 2], "wait": [0.5, 2.0]}),
        pd.Series([0.5, 2.0], pd.Index([1, 2], name="job"), name="wait"),
        pd.DataFrame({"job": [1, 2], "wait": [0.5, 2.0]}).set_index("job", drop=False),
        pa.table({"job": [1, 2], "wait": [0.5, 2.0]}),
        {"job": [1, 2], "wait": np.array([0.5, 2.0])},
        [{"job": 1, "wait": 0.5}, {"wait": 2, "job": 2}],
        [Record(1, Decimal("0.5")), Record(np.int32(2), 2.0)],
        (Visit(job, wait) for job, wait in [(1, 0.5), (2, 2.0)]),
    ],
    ids=range(8),
)
def test_every_container_gives_the_same_table(data):
    table = load(data)
    assert table.frame.to_dict("list") == {"job": [1, 2], "wait": [0.5, 2.0]}
    assert table.place(1) == "row 2"


@pytest.mark.parametrize(
    "column",
    [
        pd.array([1, None, 0], "Int64"),
        pd.array([1, None, 0], "Float32"),
        pd.array([True, None, False], "boolean"),
        pd.array([1, None, 0], "int64[pyarrow]"),
        pd.array(["1", None, "0"], "string"),
        pd.Categorical([1, None, 0]),
        pd.arrays.SparseArray([1, np.nan, 0]),
        pd.to_timedelta([1, None, 0], "s"),
        [datetime.timedelta(seconds=1), None, datetime.timedelta(0)],
        [datetime.time(0, 0, 1), None, datetime.time(0)],
        [1, float("nan"), False],
        [1.0, pd.NA, "0"],
    ],
    ids=range(12),
)
def test_every_type_of_number_becomes_floats_with_nan(column):
    values = load(pd.DataFrame({"x": column})).frame["x"]
    assert values.dtype.kind == "f"
    np.testing.assert_array_equal(values, [1, np.nan, 0])


def test_times_labels_and_an_index_of_several_levels():
    moments = pd.date_range("2024-03-31 01:00", periods=2, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame(
        {"band": pd.cut([1, 9], [0, 5, 10]), "month": pd.period_range("2024-01", periods=2)},
        pd.MultiIndex.from_arrays([["a", "b"], moments], names=[None, "at"]),
    )
    before = frame.copy()
    found = load(frame).frame
    assert list(found) == ["band", "month", "level_0", "at"]
    assert found["band"].tolist() == ["(0, 5]", "(5, 10]"]
    assert found["month"].dtype.kind == "M"
    assert found["at"].tolist() == list(pd.date_range("2024-03-31", periods=2, freq="h"))
    pd.testing.assert_frame_equal(frame, before)


def test_nested_records_and_a_damaged_cell():
    table = load([{"a": {"b": {"c": 1.5}}, "x": x, "path": [1]} for x in (1, 2, "oops")])
    assert table.frame["a.b.c"].tolist() == [1.5] * 3
    assert table.bad_numbers["x"].startswith("row 3, column 'x': 'oops' is not a number")
    assert "'path'" in table.notes[0]


@pytest.mark.parametrize("data", [[], 3, None, {"a": [1], "b": [1, 2]}, [{"a": 1}, 2]], ids=str)
def test_what_is_no_table_is_refused(data):
    with pytest.raises(ValueError, match="table|records"):
        load(data)


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["007", "7"], ["007", "7"]),
        ([str(2**127), str(2**126)], [str(2**127), str(2**126)]),
        (["0.50", "0.80"], [0.5, 0.8]),
        (["1", "2"], [1, 2]),
    ],
)
@pytest.mark.parametrize("key", ["VERSION", "1"])
def test_a_key_keeps_its_text_if_numbers_would_not_do(written, labels, key):
    frame = pd.DataFrame({"version": np.repeat(written, 300), "wait": 0.5})
    options = ReadOptions(keys=(key,))
    saved = io.StringIO(frame.to_csv(index=False))
    for table in (load(saved, options), load(frame, options)):
        assert table.frame["version"].tolist() == [labels[0]] * 300 + [labels[1]] * 300
