"""LAMMPS logs: one `run` command's thermo output, in the style one, multi or yaml; and averages.

Runs are never joined, because their settings may differ.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from simci.data.reading.delimited import Lines, cut_off
from simci.data.reading.grid import Records, grid_of, typed_table
from simci.data.reading.names import name_places
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table

MEMORY = ("Per MPI rank memory", "Memory usage per processor")  # printed just before a run
SIGN = rf"(?m)^(LAMMPS \(\d|{'|'.join(MEMORY)}|keywords: \[.*\n+data:)"
# From fix ave/chunk, ave/histo, ave/correlate, or ave/time on vectors.
BLOCKS_SIGN = r"\A#.*\n# Time[sS]tep Number-of-.*\n# *(\S.*)\n"
MIN_RUN_ROWS = 8  # a shorter table is a set-up step such as `run 0`
NAMES = re.compile(r"\s*+(?=.*\bStep\s)(?:[A-Za-z][\w\[\]/]*+\s++){2,}+")
NUMBERS = re.compile(r"\s*+[-+]?\.?\d(?:[-+.\deE\s]|nan|inf)*+$")
STEP = re.compile(r"-+ Step +(\d+) -+ CPU = *(\S+)")
PAIR = re.compile(r"([^\s=:]++(?: [^\s=:]++)*+) *+= *(\S+)")
ROW = {"one": NUMBERS, "multi": STEP, "yaml": re.compile(r" *- \[")}
STEPS = ("Step", "Timestep", "TimeStep")
CLOCKS = (*STEPS, "Time")
BOOKKEEPING = (*CLOCKS, "Elapsed", "Elaplong", "Dt", "CPU", "T/CPU", "S/CPU", "CPULeft", "Part")
NO_RUN = "this LAMMPS log holds only a minimization, whose steps are no samples; add a run"


@dataclass
class _Run:
    style: str
    header: str
    # The first and last line of each table. With `run … every` there are several.
    spans: list[list[int]] = field(default_factory=list)
    rows: int = 0
    first_row: str = ""
    minimizes: bool = False

    @property
    def start(self) -> int:
        return self.spans[0][0]


def read_log(source: Source) -> Table | None:
    options, every = source.options, _find_runs(source.lines())
    long = [run for run in every if run.rows >= MIN_RUN_ROWS]
    runs = [run for run in long if not run.minimizes] or long or every
    if options.header:
        runs = [run for run in every if run.start == options.header_line]
    if not runs:
        return None
    if len(runs) > 1:
        listed = ", ".join(f"--header {run.start} ({run.rows:,} rows)" for run in runs[-10:])
        advice = f"choose one with {listed}"
        if not long and len(runs) > 10:
            advice = "each is too short, so write one series across them with fix ave/time"
        raise ValueError(f"this LAMMPS log holds {len(runs)} runs; {advice}")
    [run] = runs
    lines, others = _lines_in(source, run), list[int]()
    if run.style == "multi":
        table = typed_table(grid_of(_multi_records(lines), "line"), options)
    elif run.style == "yaml":
        names = run.header.strip().removeprefix("keywords: [")[:-1].strip(", ").split(",")
        table = source.table([name.strip(" '\"") for name in names], _yaml_rows(lines))
    else:
        names = _names(run)
        table = source.table(names, _plain_rows(lines, run, names, others))
    table.notes.append(f"Read lines {run.start}–{run.spans[-1][1]} of this LAMMPS log.")
    if others:
        table.notes.append(f"Left out {name_places('line', others)}: no thermo output.")
    if not options.header and len(long) > 1:
        table.notes.append("Left out the minimization.")
    if run.spans[1:]:  # each part starts with the row at which the last one ended
        repeats = table.frame.index.searchsorted([start for start, _ in run.spans[1:]])
        table.frame = table.frame[~np.isin(np.arange(len(table.frame)), repeats)].copy()
        table.notes.append(f"Joined the {len(run.spans)} parts of one `run … every`.")
    clock = next((name for name in CLOCKS if name in table.frame), None)
    refusal = NO_RUN if run.minimizes else ""
    if clock in STEPS and (again := table.frame[clock].duplicated().to_numpy()).any():
        refusal = (
            f"this LAMMPS log has repeated steps, on {table.places(again)}; if fix print wrote "
            "them, give it `screen no`, or delete its lines"
        )
    kept = tuple(name for name in table.frame if name in BOOKKEEPING and name != clock)
    table.known = Known("a LAMMPS log", clock, bookkeeping=kept, refusal=refusal)
    return table


def read_blocks(source: Source) -> Table:
    """Each block of rows stands below a line that gives its step and its length."""

    def rows() -> Lines:
        step, left = "", 0
        for number, line in source.lines():
            if line.startswith("#") or line.isspace():
                continue
            if left:
                left -= 1
                yield number, f"{step} {line}"
            elif block := re.match(r" *(\d+) +(\d{1,9})\b", line):
                step, left = block[1], int(block[2])
            else:
                raise ValueError(f"line {number} does not give a block's step and length")

    table = source.table(["Timestep", *source.sign[1].split()], rows())
    clock, group, *rest = table.frame.columns
    places = tuple(name for name in rest if re.fullmatch(r"Coord\d?|TimeDelta|OrigID", name))
    table.known = Known("LAMMPS's averages", clock, groups=(group,), bookkeeping=places)
    return table


def _find_runs(lines: Lines) -> list[_Run]:
    runs: list[_Run] = []
    run, announced = None, False
    in_parts, earlier = False, 0  # whether the last command had `every`, and the runs before it
    for number, line in lines:
        if line.startswith(("Loop time", "LAMMPS (", *MEMORY)):
            run = None
        elif line.startswith("Minimization stats") and runs:
            runs[-1].minimizes = True
        elif not run and re.match(r"\s*(run|minimize)\s", line):
            in_parts, earlier = "every" in line.partition("#")[0].split(), len(runs)
        elif not run:
            continues = in_parts and len(runs) > earlier
            if style := _style(line, announced or (continues and line == runs[-1].header)):
                if not (continues and (style == "multi" or line == runs[-1].header)):
                    runs.append(_Run(style, line))
                run = runs[-1]
                run.spans.append([number, number])
        if run:
            run.spans[-1][1] = number
            if ROW[run.style].match(line):
                run.rows, run.first_row = run.rows + 1, run.first_row or line
        announced = line.startswith(MEMORY)
    return runs


def _style(line: str, announced: bool) -> str | None:
    """The style of the thermo output that this line opens, if it opens any."""
    if re.match(r"keywords: \[.*\w", line):
        return "yaml"
    if STEP.match(line):
        return "multi"
    if announced and re.match(r"\s*+[A-Za-z](?!.*[:=] )", line):  # the user may choose any names
        return "one"
    return "one" if NAMES.fullmatch(line) else None


def _lines_in(source: Source, run: _Run) -> Lines:
    lines = source.lines()
    for start, end in run.spans:
        for number, line in lines:
            if number >= start:
                yield number, line
            if number == end:
                break


def _names(run: _Run) -> list[str]:
    """A name that the user chose may hold a space."""
    names, width = run.header.split(), len(run.first_row.split())
    if 0 < width < len(names) and run.first_row.endswith("\n"):
        names = re.split(r"\s{2,}", run.header.strip())
        if len(names) != width:
            raise ValueError(
                f"line {run.start} of this LAMMPS log has more words than the rows have numbers; "
                "take the spaces out of its column names"
            )
    return names


def _yaml_rows(lines: Lines) -> Lines:
    for number, line in lines:
        if ROW["yaml"].match(line):
            if not line.rstrip().endswith("]"):
                raise cut_off(number)
            yield number, line.strip()[3:-1].replace(",", " ") + "\n"


def _plain_rows(lines: Lines, run: _Run, names: list[str], others: list[int]) -> Lines:
    """Adds to `others` the lines that were printed between them."""
    stepped = names[0] in STEPS
    # Thermo rows align their steps on the right. What `fix print` writes starts further left.
    margin = _end_of_first_word(run.first_row) if stepped and run.first_row[:1] == " " else 0
    due = 0  # the statistics of fix shake look like rows, but start with a type and not this step
    for number, line in lines:
        words = line.split()
        if stepped and "stats (" in line and (stats := re.search(r"on step (\d{1,18})", line)):
            due = int(stats[1])
        fits = len(words) == len(names) or not line.endswith("\n")
        is_row = fits and NUMBERS.match(line) and _end_of_first_word(line) >= margin
        if is_row and not (due and words[0].isdecimal() and float(words[0]) < due):
            yield number, line
        elif words and line != run.header:
            others.append(number)


def _end_of_first_word(line: str) -> int:
    indent = len(line) - len(line.lstrip())
    return indent + len(line[indent:].partition(" ")[0])


def _multi_records(lines: Lines) -> Records:
    place, record, lengths = 0, dict[str, str](), set()
    for number, line in lines:
        if step := STEP.match(line):
            if record:
                yield place, record
            place, record = number, {"Step": step[1], "CPU": step[2]}
        elif not PAIR.sub("", line).strip():
            record.update(PAIR.findall(line))
        if not line.endswith("\n") and len(line.rstrip()) not in lengths:
            raise cut_off(number)
        lengths.add(len(line.rstrip()))  # this style pads its numbers to one width
    yield place, record
