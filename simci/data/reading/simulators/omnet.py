"""OMNeT++ results: vec and sca files, and the CSV files that scavetool exports from them.

All give a long table, in which each row names its run, its module and its series.
"""

import csv
import re
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simci.data.reading.choices import WHITESPACE, ReadOptions
from simci.data.reading.delimited import BLOCK, check_last_line, read_lines
from simci.data.reading.names import quoted
from simci.data.reading.rows import build_table
from simci.data.reading.separator import names_in, split
from simci.data.reading.simulators.reports import summary
from simci.data.reading.spelling import matches, to_mask
from simci.data.reading.table import Known, Table
from simci.data.reading.typed import table_of
from simci.data.reading.unpack import MAX_LINE, check_ahead, check_shape, peek, read_line

SIGN = r"\A(?:#.*\n|\n)*+(?:version \d\s*\n\s*run |run \S.*\n(?:attr|scalar) |vector \d+ +\S+ +\S)"
# Records, or scalars as they are exported for spreadsheets.
CSV_SIGN = (
    r"(?im)^(?![-\d])(?:(?=.*\b(?:vecvalue|attrvalue)\b).*\bmodule\b.*"
    r"|run,(?:.*,)?repetition,module,name,value$)"
)
# For spreadsheets, a vector's times have this title, and its values stand beside them with none.
TITLE = re.compile(r"(.+) (\S+) \((?:(.*), )?#\d+ - (\S+)\)")
SHEET_SIGN = r'\A.*?#\d+ - \S{1,200}-\d{8}-\S{1,40}\)"?([,;\t])(?:\1|\r?\n)'
TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"|((?:[^\s\\]|\\.)++)')
COLUMNS = ("run", "module", "name", "time", "value")

# The fields of a `statistic` that are read, each as a scalar such as "delay:stats:mean".
FIELDS = ("count", "mean", "stddev", "min", "max")

# By the number of each of a run's vectors: its position among all, how many words its lines have,
# and which of them are the time and the value.
Declared = dict[str, tuple[int, int, int, int]]


@dataclass
class _Results:
    """What either kind of file declares. A series is its run, module and name."""

    vectors: list[tuple[str, str, str]] = field(default_factory=list)
    # Stretches of values: for each value its vector, its time and itself.
    points: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    scalars: dict[tuple[str, str, str], np.ndarray] = field(default_factory=dict)
    settings: dict[str, dict[str, str]] = field(default_factory=dict)  # by name, then by run
    attributes: dict[tuple[str, str], str] = field(default_factory=dict)  # by series' name, key
    count: int = 0

    def describe_run(self, run: str, kind: str, key: str, value: str) -> None:
        if kind == "itervar" or key in ("configname", "iterationvars"):
            self.settings.setdefault(key, {})[run] = value

    def add(self, vectors: np.ndarray, times: np.ndarray, values: np.ndarray) -> None:
        self.count += len(values)
        check_shape(self.count, len(COLUMNS))
        self.points.append((vectors.astype(np.int32), times, values))


def read_results(text: IO[str], options: ReadOptions) -> Table:
    check_ahead(text, len(COLUMNS))
    results, run, module, subject, start = _Results(), "", "", None, 1
    declared: Declared = {}
    while block := text.read(BLOCK) + read_line(text):
        lines = pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n").flatten()
        is_data = matches(lines, r"\d.*")
        done = 0
        for i in np.flatnonzero(to_mask(pc.match_substring_regex(lines, "^[a-z]"))).tolist():
            kind, *words = [
                re.sub(r"\\(.)", r"\1", inside or bare)
                for inside, bare in TOKEN.findall(lines[i].as_py())
            ] + [""] * 4
            if kind == "run":
                _add_lines(results, declared, lines[done:i], is_data[done:i], start + done)
                run, subject, declared, done = words[0], None, {}, i
            elif kind == "vector":
                order = "#" + ("TV" if words[3] in ("", "1") else words[3])  # E is the event
                if not re.fullmatch("#E?(TE?V|VE?T)E?", order):
                    raise ValueError(f"line {start + i} declares the columns {quoted(words[3])}")
                time, value = map(order.find, "TV")
                declared[words[0]] = len(results.vectors), len(order), time, value
                subject = words[2]
                results.vectors.append((run, words[1], subject))
            elif kind == "scalar":
                subject = words[1]
                results.scalars[run, words[0], subject] = _numbers(pa.array(words[2:3]), start + i)
            elif kind in ("statistic", "histogram", "par"):
                module, subject = words[:2]
            elif kind == "field" and words[0] in FIELDS:
                series = run, module, f"{subject}:{words[0]}"
                results.scalars[series] = _numbers(pa.array(words[1:2]), start + i)
            elif kind in ("attr", "itervar") and subject is None:
                results.describe_run(run, kind, *words[:2])
            elif kind == "attr" and subject:
                results.attributes[subject, words[0]] = words[1]
        if is_data[-1]:
            check_last_line(block, WHITESPACE, start + len(lines) - 1)
        _add_lines(results, declared, lines[done:], is_data[done:], start + done)
        start += len(lines)
    return _table(results, options)


def _add_lines(
    results: _Results, declared: Declared, lines: pa.Array, is_data: np.ndarray, start: int
) -> None:
    """Add the lines that hold a vector's number, and the columns that it declared."""
    places = start + np.flatnonzero(is_data)
    if not len(places):
        return
    words = pc.ascii_split_whitespace(pc.ascii_rtrim_whitespace(lines.filter(pa.array(is_data))))
    flat, ends = words.flatten(), words.offsets.to_numpy()
    found = pc.index_in(flat.take(ends[:-1]), pa.array(declared, pa.string()))
    layouts = np.array([*declared.values(), (0, 0, 0, 0)], np.int32)
    vectors, widths, *positions = layouts[found.fill_null(-1).to_numpy()].T
    sound = np.diff(ends) == widths
    if not sound.all():
        raise ValueError(
            f"line {places[sound.argmin()]} is no value of a declared vector, or is cut off"
        )
    results.add(vectors, *(_numbers(flat.take(ends[:-1] + j), places) for j in positions))


def read_scavetool(text: IO[str], options: ReadOptions) -> Table:
    check_ahead(text, len(COLUMNS) // 2, b" ")  # a row has a time and a value, each with a space
    header = re.search(CSV_SIGN, peek(text))
    assert header
    names, separator = names_in(header[0].lower())
    above = header.string.count("\n", 0, header.start()) + 1
    results = _Results()
    usual_limit = csv.field_size_limit(MAX_LINE)  # one cell holds a whole vector
    try:
        for line, cells in split(islice(text, above, None), separator, above + 1):
            _add_record(results, dict(zip_longest(names, cells[: len(names)], fillvalue="")), line)
    finally:
        csv.field_size_limit(usual_limit)
    return _table(results, options)


def _add_record(results: _Results, row: dict[str, str], line: int) -> None:
    run, module, name = series = row.get("run", ""), row.get("module", ""), row.get("name", "")
    kind, attribute = row.get("type"), (row.get("attrname", ""), row.get("attrvalue", ""))
    if kind is None and "repetition" in row and name:  # a scalar, after its run's variables
        kind = "scalar"
        for key in list(row)[1 : list(row).index("repetition")]:
            results.describe_run(run, "itervar", key, row[key])
    if kind in ("runattr", "itervar"):
        results.describe_run(run, kind, *attribute)
    elif kind == "attr":
        results.attributes[name, attribute[0]] = attribute[1]
    elif kind == "scalar":
        results.scalars[series] = _numbers(pa.array([row.get("value") or "nan"]), line)
    elif kind in ("statistic", "histogram"):
        for key in filter(row.get, FIELDS):
            results.scalars[run, module, f"{name}:{key}"] = _numbers(pa.array([row[key]]), line)
    elif row.get("vectime") or row.get("vecvalue"):
        cells = pa.array([row.get("vectime", ""), row.get("vecvalue", "")])
        words = (cell.values for cell in pc.ascii_split_whitespace(cells))
        times, values = (_numbers(w.filter(pc.not_equal(w, "")), line) for w in words)
        if len(times) != len(values):
            raise ValueError(
                f"line {line} has {len(times):,} times but {len(values):,} values; "
                "it may be cut off"
            )
        results.add(np.full(len(values), len(results.vectors)), times, values)
        results.vectors.append(series)


def read_sheet(text: IO[str], options: ReadOptions) -> Table | None:
    sign = re.search(SHEET_SIGN, peek(text))
    assert sign
    [(_, cells)] = split([read_line(text).rstrip("\n")], sign[1])
    titles = [found.groups("") for cell in cells[::2] if (found := TITLE.fullmatch(cell[:1000]))]
    if 2 * len(titles) != len(cells):
        return None
    grid = read_lines([str(j) for j in range(len(cells))], text, sign[1], 2, options)
    sheet, results = build_table(grid, options, only_data=True), _Results()
    for j, (name, module, variables, run) in enumerate(titles):
        pair = sheet.frame.iloc[:, 2 * j : 2 * j + 2]
        if any(kind.kind not in "iuf" for kind in pair.dtypes):
            problem = f"the vector {quoted(name)} holds text"
            raise ValueError(next(iter(sheet.bad_numbers.values()), problem))
        times, values = pair.dropna().to_numpy(float).T
        results.add(np.full(len(values), j), times, values)
        results.vectors.append((run, module, name))
        results.describe_run(run, "attr", "iterationvars", variables)
    return _table(results, options)


def _numbers(words: pa.Array, lines: np.ndarray | int) -> np.ndarray:
    try:
        return words.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        pattern = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)$"
        i = int(to_mask(pc.match_substring_regex(words, pattern, ignore_case=True)).argmin())
        line = np.broadcast_to(lines, len(words))[i]
        raise ValueError(f"line {line}: {quoted(words[i].as_py())} is not a number") from None


def _table(results: _Results, options: ReadOptions) -> Table:
    timed = results.count > 0
    if timed:
        series = results.vectors
        rows, times, values = map(np.concatenate, zip(*results.points, strict=True))
    elif results.scalars:
        series, values = list(results.scalars), np.concatenate([*results.scalars.values()])
        rows = np.arange(len(series))
    else:
        raise ValueError("these OMNeT++ results hold no values; turn on vector-recording")
    runs, modules, written = zip(*series, strict=True)
    short = {name: name.removesuffix(":vector") for name in written}
    names = {full: f"{name}:vector" if name in COLUMNS else name for full, name in short.items()}
    settings = {
        f"${key}" if key in (*COLUMNS, *names.values()) else key: [by.get(run) for run in runs]
        for key, by in _settings(results).items()
    }
    check_shape(len(rows), len(COLUMNS) + len(settings))
    table = table_of({"run": runs, **settings}, replace(options, keys=("run", *settings)))
    labels = table.frame.assign(
        module=pd.Categorical(modules), name=pd.Categorical([names[name] for name in written])
    )
    table.frame = labels.take(rows).set_axis(pd.RangeIndex(1, len(rows) + 1, name="value"))
    if timed:
        table.frame["time"], table.units["time"] = times, "s"
    table.frame["value"] = values
    if timed and results.scalars:
        table.notes.append("Read the vectors, and not the scalars beside them.")
    said = results.attributes.get
    table.units |= {name: unit for full, name in names.items() if (unit := said((full, "unit")))}
    modes = {name: said((full, "interpolationmode")) for full, name in names.items()}
    held = [name for name, mode in modes.items() if mode and mode.endswith("sample-hold")]
    if backward := [name for name in held if timed and modes[name] == "backward-sample-hold"]:
        following = table.frame["value"].groupby(rows).shift(-1).fillna(table.frame["value"])
        table.frame["value"] = following.where(table.frame["name"].isin(backward), values)
        table.notes.append(
            f"Moved each value of {', '.join(map(quoted, backward))} to the time before it, from "
            "which it holds (backward-sample-hold)."
        )
    lone = summary("one OMNeT++ run", "give its vec file, or several runs' sca files")
    table.known = Known(
        "OMNeT++ results",
        clock="time" if timed else None,
        run="run",
        groups=("module",),
        settings=tuple(settings),
        states=tuple(held) if timed else (),
        series="name",
        refusal="" if timed or len(set(runs)) > 1 else str(lone),
    )
    return table


def _settings(results: _Results) -> dict[str, dict[str, str]]:
    """Even those that are fixed here, since the next file may hold another design."""
    given = {key: by for key, by in results.settings.items() if any(by.values())}
    if given.keys() - {"configname", "iterationvars"}:
        given.pop("iterationvars", None)  # older files give their variables only as this one text
    return given
