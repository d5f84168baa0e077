"""--where, --derive and --missing."""

import numpy as np
import pandas as pd
import pytest

import simci
from simci.data import expressions
from simci.data.reading import load

NAN = np.nan
FRAME = pd.DataFrame(
    {
        "start": [1, 2, 3, 4],
        "end time": [2.0, 5.0, NAN, 4.0],
        "end time (min)": [10, 20, 30, 40],
        "[run number]": [1, 1, 2, 2],
        "class": ["a", "it's", None, "and"],
        "done?": [True, False, True, True],
        "small": np.float32([0.1, 0.2, 0.1, 0.0]),
        "seed": np.uint64([2**63 + 1, 2**63 + 2, 1, 2]),
        "came": pd.date_range("2025-01-01", periods=4),
        "left": pd.date_range("2025-01-01 00:01", periods=4),
    }
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def values(text):
    return expressions.Expression(text, load(FRAME)).values()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("end time - start", [1, 3, NAN, 0]),
        ("`End Time`-Start", [1, 3, NAN, 0]),
        ("end_time/2", [1, 2.5, NAN, 2]),
        ("end time (min) // 15 + [run number]", [1, 2, 4, 4]),
        ("-start ** 2 + 1e1 % 007", [2, -1, -6, -13]),
        ("max(start, 2, end time) + abs(-1)", [3, 6, NAN, 5]),
        ("1 < start <= 3", [0, 1, 1, 0]),
        ("end time != 5", [1, 0, NAN, 1]),
        ("end time > 4 or start == 3", [0, 1, 1, 0]),
        ("end time > 1 and start < 3", [1, 1, 0, 0]),
        ("start > 1 & done? = TRUE", [0, 0, 1, 1]),
        ("done? == 'false'", [0, 1, 0, 0]),
        ("class in ('a', \"it's\")", [1, 1, 0, 0]),
        ("class != 'and'", [1, 1, 1, 0]),
        ("start not in [1, 4]", [0, 1, 1, 0]),
        ("not empty(class)", [1, 1, 0, 1]),
        ("start if done? else 0", [1, 0, 3, 4]),
        ("small > 0.1", [0, 1, 0, 0]),
        (f"seed == {2**63 + 1}", [1, 0, 0, 0]),
        ("left - came", [60] * 4),
        ("came >= '2025-01-03'", [0, 0, 1, 1]),
        ("9 ** 9 ** 9 ** 9", [np.inf] * 4),
    ],
)
def test_expressions_give_what_they_say(text, expected):
    np.testing.assert_array_equal(values(text), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('x', 'w')", "no function here"),
        ("start.real", "no meaning here"),
        ("start[0]", "may hold"),
        ("lambda: 1", "unknown column"),
        ("[start for start in start]", "unknown column"),
        ("'a' * 10 ** 10", "is text"),
        ("class + 1", "holds text"),
        ("class == served", "unknown column 'served'"),
        ("came > 3", "dates"),
        ("start and done?", "true or false"),
        ("max(start)", "two values or more"),
        ("start +", "malformed"),
        ("", "malformed"),
        ("(" * 500 + "1" + ")" * 500, "malformed"),
        ("-" * 1500 + "1", "malformed|operations"),
        ("+".join(["start"] * 200), "operations"),
        ("1" * 5000, "characters"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        values(text)


def test_any_string_of_tokens_gives_values_or_a_clear_error():
    tokens = [*FRAME.columns, *"+-*/%<>()[],", "**", "==", "in", "not", "and", "if", "else"]
    tokens += ["'a'", "''", "'2025-01-02'", "1", "9" * 400, "1e999", "true", "max(", "empty("]
    rng, table, valid = np.random.default_rng(1), load(FRAME), 0
    for _ in range(3000):
        text = " ".join(rng.choice(tokens, rng.choice([1, 3, 3, 5])))
        try:
            valid += expressions.Expression(text, table).values().shape == (4,)
        except ValueError as error:
            assert str(error)
    assert 100 < valid < 2900


def test_rows_are_chosen_after_columns_are_derived_and_the_losses_are_told():
    found = simci.analyze(
        FRAME, "stay", derive={"stay": "end time - start"}, where=["stay > 0", "class != 'x'"]
    )
    assert (found["mean"][0], found.n[0]) == (2, 2)
    assert "row 3: an empty cell" in found.warnings[0][0]
    assert "No row holds 'x'" in str(found.attrs["notes"])
    with pytest.raises(ValueError, match="no row meets it, and none holds 'b'"):
        simci.analyze(FRAME, where="class == 'b'")


def test_a_condition_reaches_every_row_of_a_long_table():
    x = np.random.default_rng(1).normal(size=150_000)
    found = simci.analyze(pd.DataFrame({"x": x}), where="x > 1", warmup="none")
    assert (found.n[0], found["mean"][0]) == ((x > 1).sum(), pytest.approx(x[x > 1].mean()))


def test_a_doubtful_column_stays_doubtful_among_the_rows_that_are_kept(tmp_path):
    (path := tmp_path / "costs.tsv").write_text("job\tcost\n1\t7.532\n2\t1.852\n3\t2.114\n")
    with pytest.raises(ValueError, match="--decimal"):
        simci.analyze(path, "cost", where="job > 1")


def test_a_label_in_quotes_is_not_taken_for_a_number(tmp_path):
    (path := tmp_path / "versions.csv").write_text("version,x\n1.1,1\n1.10,5\n1.1,2\n1.10,8\n")
    assert simci.analyze(path, "x", where="version == '1.10'")["mean"][0] == 6.5


def test_a_word_for_no_value_can_be_named_and_keys_are_spared():
    table = {"rep": [-1, -1, 0, 0, 0, 0, 0], "x": ["1", "timeout", "-1", "2", "6", "3", "3"]}
    with pytest.raises(ValueError, match="'timeout' is not a number"):
        simci.analyze(table, replication="rep")
    found = simci.analyze(table, replication="rep", missing=[-1, "timeout"], warmup="none")
    assert (found["mean"][0], found.runs[0]) == (3, 2)
