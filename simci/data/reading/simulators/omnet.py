"""OMNeT++ results: vec and sca files, and the CSV files that scavetool exports from them.

All give a long table, in which each row names its run, its module and its series.
"""

import csv
import re
from array import array
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simci.data.reading.choices import WHITESPACE, ReadOptions
from simci.data.reading.delimited import EVIDENCE, check_last_line
from simci.data.reading.names import quoted
from simci.data.reading.separator import names_in, split
from simci.data.reading.simulators.reports import summary
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table
from simci.data.reading.typed import table_of
from simci.data.reading.unpack import MAX_LINE, check_ahead, check_shape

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

Key = tuple[str, str, str]  # a series' run, module and name


@dataclass
class _Results:
    vectors: list[Key] = field(default_factory=list)
    # For each value in turn: its vector's position, its time and itself.
    points: "array[float]" = field(default_factory=lambda: array("d"))
    scalars: dict[Key, float] = field(default_factory=dict)
    settings: dict[str, dict[str, str]] = field(default_factory=dict)  # by name, then by run
    attributes: dict[tuple[str, str], str] = field(default_factory=dict)  # by series' name, key

    def describe_run(self, run: str, kind: str, key: str, value: str) -> None:
        if kind == "itervar" or key in ("configname", "iterationvars"):
            self.settings.setdefault(key, {})[run] = value

    def add_vector(self, key: Key, times: ArrayLike, values: ArrayLike) -> None:
        columns = np.broadcast_arrays(len(self.vectors), times, values)
        self.points.frombytes(np.column_stack(columns).astype(float).tobytes())
        self.vectors.append(key)
        self.check_size()

    def check_size(self) -> None:
        check_shape(len(self.points) // 3, len(COLUMNS))


def read_results(source: Source) -> Table:
    check_ahead(source.text, len(COLUMNS))
    results, run, module, subject = _Results(), "", "", ""
    # By each vector's number: its position, its count of words, and which are the time and value.
    declared: dict[str, tuple[int, int, int, int]] = {}
    last_lines = deque[str](maxlen=EVIDENCE + 1)
    for number, line in source.lines():
        last_lines.append(line)
        if line[0].isdigit():
            cells = line.split()
            vector, width, time, value = declared.get(cells[0], (0, 0, 0, 0))
            if line[-1] != "\n":
                check_last_line("".join(last_lines), WHITESPACE, number)
            if len(cells) != width:
                raise ValueError(f"line {number} is no value of a declared vector, or is cut off")
            point = vector, _number(cells[time], number), _number(cells[value], number)
            results.points.extend(point)
            if number % 100_000 == 0:
                results.check_size()
            continue
        words = [re.sub(r"\\(.)", r"\1", inside or bare) for inside, bare in TOKEN.findall(line)]
        match [*words, "", "", "", "", ""]:
            case ["run", name, *_]:
                run, subject, declared = name, "", {}
            case ["vector", label, module, subject, columns, *_]:
                order = "#" + ("TV" if columns in ("", "1") else columns)  # E is the event
                if not re.fullmatch("#E?(TE?V|VE?T)E?", order):
                    raise ValueError(f"line {number} declares the columns {quoted(columns)}")
                declared[label] = len(results.vectors), len(order), order.find("T"), order.find("V")
                results.vectors.append((run, module, subject))
            case ["scalar", module, subject, figure, *_]:
                results.scalars[run, module, subject] = _number(figure, number)
            case ["statistic" | "histogram" | "par", module, subject, *_]:
                pass  # the fields and attributes below are this one's
            case ["field", name, figure, *_] if name in FIELDS:
                results.scalars[run, module, f"{subject}:{name}"] = _number(figure, number)
            case ["attr" | "itervar" as kind, name, text, *_] if not subject:
                results.describe_run(run, kind, name, text)
            case ["attr", name, text, *_]:
                results.attributes[subject, name] = text
    return _table(results, source.options)


def read_scavetool(source: Source) -> Table:
    check_ahead(source.text, len(COLUMNS) // 2, b" ")  # a time and a value, each with a space
    names, separator = names_in(source.sign[0].lower())
    results, start = _Results(), source.sign_line + 1
    usual_limit = csv.field_size_limit(MAX_LINE)  # one cell holds a whole vector
    try:
        for line, cells in split((line for _, line in source.lines(start)), separator, start):
            _add_record(results, dict(zip_longest(names, cells[: len(names)], fillvalue="")), line)
    finally:
        csv.field_size_limit(usual_limit)
    return _table(results, source.options)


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
        results.scalars[series] = _number(row.get("value") or "nan", line)
    elif kind in ("statistic", "histogram"):
        for key in filter(row.get, FIELDS):
            results.scalars[run, module, f"{name}:{key}"] = _number(row[key], line)
    elif row.get("vectime") or row.get("vecvalue"):
        times = [_number(word, line) for word in row.get("vectime", "").split()]
        values = [_number(word, line) for word in row.get("vecvalue", "").split()]
        if len(times) != len(values):
            raise ValueError(
                f"line {line} has {len(times):,} times but {len(values):,} values; "
                "it may be cut off"
            )
        results.add_vector(series, times, values)


def read_sheet(source: Source) -> Table | None:
    separator, lines = source.sign[1], source.lines()
    [(_, cells)] = split([next(lines)[1]], separator)
    titles = [found.groups("") for cell in cells[::2] if (found := TITLE.fullmatch(cell[:1000]))]
    if 2 * len(titles) != len(cells):
        return None
    sheet = source.table([str(j) for j in range(len(cells))], lines, separator, resaved=True)
    results = _Results()
    for j, (name, module, variables, run) in enumerate(titles):
        pair = sheet.frame.iloc[:, 2 * j : 2 * j + 2]
        if any(kind.kind not in "iuf" for kind in pair.dtypes):
            problem = f"the vector {quoted(name)} holds text"
            raise ValueError(next(iter(sheet.bad_numbers.values()), problem))
        results.add_vector((run, module, name), *pair.dropna().to_numpy(float).T)
        results.describe_run(run, "attr", "iterationvars", variables)
    return _table(results, source.options)


def _number(word: str, line: int) -> float:
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"line {line}: {quoted(word)} is not a number") from None


def _table(results: _Results, options: ReadOptions) -> Table:
    if not (results.points or results.scalars):
        raise ValueError("these OMNeT++ results hold no values; turn on vector-recording")
    series = results.vectors if results.points else list(results.scalars)
    runs, modules, written = zip(*series, strict=True)
    short = {name: name.removesuffix(":vector") for name in written}
    names = {full: f"{name}:vector" if name in COLUMNS else name for full, name in short.items()}
    settings = {
        f"${key}" if key in (*COLUMNS, *names.values()) else key: [by.get(run) for run in runs]
        for key, by in _settings(results).items()
    }
    check_shape(len(results.points) // 3 or len(series), len(COLUMNS) + len(settings))
    table = table_of({"run": runs, **settings}, replace(options, keys=("run", *settings)))
    table.frame["module"] = pd.Categorical(modules)
    table.frame["name"] = pd.Categorical([names[name] for name in written])
    table.known = Known("OMNeT++ results", None, "run", ("module",), tuple(settings), series="name")
    said = results.attributes.get
    table.units |= {name: unit for full, name in names.items() if (unit := said((full, "unit")))}
    if results.points:
        modes = {name: said((full, "interpolationmode"), "") for full, name in names.items()}
        _add_points(table, results, modes)
    else:
        table.frame["value"] = list(results.scalars.values())
        if len(set(runs)) == 1:
            advice = "give its vec file, or several runs' sca files"
            table.known.refusal = summary("one OMNeT++ run", advice)
    table.frame.index = pd.RangeIndex(1, len(table.frame) + 1, name="value")
    return table


def _add_points(table: Table, results: _Results, modes: dict[str, str]) -> None:
    """Turn the table's row for each vector into a row for each of its values."""
    vectors, times, values = np.reshape(results.points, (-1, 3)).T
    frame = table.frame.take(vectors.astype(int)).reset_index(drop=True)
    table.frame = frame = frame.assign(time=times, value=values)
    table.known.clock, table.units["time"] = "time", "s"
    table.known.states = tuple(name for name, mode in modes.items() if mode.endswith("sample-hold"))
    if results.scalars:
        table.notes.append("Read the vectors, and not the scalars beside them.")
    if backward := [name for name, mode in modes.items() if mode == "backward-sample-hold"]:
        following = frame["value"].groupby(vectors).shift(-1).fillna(frame["value"])
        frame["value"] = following.where(frame["name"].isin(backward), values)
        table.notes.append(
            f"Moved each value of {', '.join(map(quoted, backward))} to the time before it, from "
            "which it holds (backward-sample-hold)."
        )


def _settings(results: _Results) -> dict[str, dict[str, str]]:
    """Even those that are fixed here, since the next file may hold another design."""
    given = {key: by for key, by in results.settings.items() if any(by.values())}
    if given.keys() - {"configname", "iterationvars"}:
        given.pop("iterationvars", None)  # older files give their variables only as this one text
    return given
