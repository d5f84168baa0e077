"""Timestamps and durations from text. A cell that is neither gives no value."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from simci.data.reading import spelling
from simci.data.reading.spelling import matches

# Each rewrites a spelling that pandas finds no format for. To Arrow, \119 is \1 and then 19.
PLAIN_DATES = {
    r"^(\d\d?[-/. ]\w+[-/. ])([7-9]\d)\b": r"\119\2",
    r"^(\d\d?[-/. ]\w+[-/. ])(\d\d)\b": r"\120\2",
    rf"({spelling.MONTH})[a-z]*\.?": r"\1",
    r"(:\d\d),(\d)": r"\1.\2",
}
PLAIN_DURATIONS = {
    r",(\d)": r".\1",
    r"(hr|min|sec)s": r"\1",
    r"(\d ?)d(ays?)?": r"\1days",
    rf"^{spelling.ISO_DURATION}$": r"\1 days \2:\3:\4",
}
BATCH = 2**16  # pandas makes a Python object of each cell
COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Doubt(Exception):
    """The first of `cells` does not fit its column, or has two readings."""

    def __init__(self, cells: np.ndarray, problem: str, of_dates: bool = False) -> None:
        self.row, self.problem, self.of_dates = int(cells.argmax()), problem, of_dates


def parse_dates(text: pa.Array, order: str | None) -> np.ndarray:
    """Timestamps without a zone; those that had one are converted to UTC."""
    first = text.drop_null()[0].as_py()
    if re.match(r"\d{4}(?!.*([,mM]|UTC))", first):
        return np.concatenate([_strictly(part, "ISO8601") for part in _batches(text)])
    for pattern, plain in PLAIN_DATES.items():
        text = pc.replace_substring_regex(text, pattern, plain)
    day_first, month_first = (_in_order(text, start) for start in (r"%d\1%m", r"%m\1%d"))
    if order:
        return day_first if order == "day-first" else month_first
    lead = np.isnat(month_first).sum() - np.isnat(day_first).sum()
    is_one_day = len(pd.Series(day_first).dt.floor("D").dropna().unique()) == 1
    differ = (day_first != month_first) & ~np.isnat(day_first)
    if lead or is_one_day or re.match(r"\d+\.", first) or not differ.any():
        return day_first if lead >= 0 else month_first
    flags = "--dates day-first or --dates month-first"
    raise Doubt(differ, f"could have the day or the month first; give {flags}", of_dates=True)


def _in_order(text: pa.Array, start: str) -> np.ndarray:
    # A spreadsheet leaves out midnight and whole seconds, so each shape of cell has its format.
    shapes = pc.replace_substring_regex(text, r"\w+", "").to_pandas()
    dates = np.full(len(text), np.datetime64("NaT", "us"))
    for _, cells in text.to_pandas()[matches(text, spelling.DATE)].groupby(shapes):
        with warnings.catch_warnings(action="ignore"):  # pandas' doubts about the order
            forms = map(guess_datetime_format, cells.iloc[:: len(cells) // 50 + 1])
            form = next(filter(None, forms), "ISO8601").replace("%B", "%b")
        form = form.replace("%H", "%I") if "%p" in form else form
        dates[cells.index] = _strictly(cells, re.sub(r"^%[dm](.)%[dm]", start, form))
    return dates


def _strictly(cells: pd.Series, form: str) -> pd.Series:
    dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True, cache=False)
    return dates.dt.tz_localize(None).dt.as_unit("us")


def compact_dates(values: np.ndarray, name: str) -> np.ndarray | None:
    """Timestamps from whole numbers such as 20251001 or 202510010830, if that is what they are."""
    if values.dtype.kind not in "if":
        return None
    first = f"{np.fmax.reduce(values[:20]):.0f}"
    if len(first) not in COMPACT or not re.match(r"(19|20)\d\d(0\d|1[012])[0-3]", first):
        return None
    # A count passes through 20251032, so only rising numbers that skip to a new month are sure.
    steps = np.diff(values[:100_000] // 10 ** (len(first) - 8))
    skips = len(steps) >= 20 and steps.min() >= 0 and steps.max() >= 70 and np.median(steps) <= 7
    if not (skips or re.search(r"(?i)dat[eu]|\bday|stamp|ymd|yyyy|fecha|\btime$", name)):
        return None
    codes, written = pd.factorize(values)
    cells = pd.Series(written).astype(str).str.removesuffix(".0")
    dates = _strictly(cells.where(cells.str.len() == len(first)), COMPACT[len(first)])
    return None if dates.hasnans else pd.api.extensions.take(dates.values, codes, allow_fill=True)


def parse_durations(text: pa.Array, name: str, two_parts: str | None) -> np.ndarray:
    """Seconds. `two_parts` says what 7:45 means."""
    # To pandas, a bare number would be nanoseconds.
    text = pc.if_else(matches(text, f"{spelling.DURATION}|{spelling.SPELT_PART}"), text, None)
    if (short := matches(text, f"-?{spelling.TWO_PARTS}")).any():
        two_parts = two_parts or _meaning_of_two_parts(text.filter(pa.array(short)), name)
        if not two_parts:
            either = "hours and minutes, or minutes and seconds"
            raise Doubt(short, f"could be {either}; give --durations h:mm or --durations m:ss")
        whole = r"\10:\2" if two_parts == "m:ss" else r"\1\2:00"
        text = pc.replace_substring_regex(text, f"^(-?)({spelling.TWO_PARTS})$", whole)
    for pattern, plain in PLAIN_DURATIONS.items():
        text = pc.replace_substring_regex(text, pattern, plain)
    return _seconds(text)


def _meaning_of_two_parts(text: pa.Array, name: str) -> str | None:
    if matches(text, r".*\..*").any() or re.search(r"(?i)(?<![:\w])m(m|in)?:s", name):
        return "m:ss"
    minutes = _seconds(pc.binary_join_element_wise("0", text, ":"))
    rises, falls = np.sum(np.diff(minutes) > 0), np.sum(np.diff(minutes) < 0)
    is_time_of_day = minutes.max() <= 24 * 60 and rises >= 9 * max(int(falls), 1)
    return "h:mm" if is_time_of_day or re.search(r"(?i)\bhh?:mm?\b(?!:)", name) else None


def _seconds(text: pa.Array) -> np.ndarray:
    parts = (pd.to_timedelta(part, errors="coerce") for part in _batches(text))
    return np.concatenate([part / pd.Timedelta(seconds=1) for part in parts])


def _batches(text: pa.Array) -> Iterator[pd.Series]:
    return (text[i : i + BATCH].to_pandas() for i in range(0, len(text), BATCH))
