"""A lesson rerun over a grid of parameters: a page for each run, one table, and their plots."""

import base64
import io
import itertools
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from simci import plots
from simci.report import files, page, sources
from simci.report.batch import run_all
from simci.report.chapters import checksum
from simci.report.execute import Executed, Run
from simci.report.parameters import as_typed, is_quick, resolve
from simci.report.student import without_solutions
from simci.report.tables import tidy_tables
from simci.report.templating import fill
from simci.writing import check_replaceable, check_writable, write_together

PAGE, TABLE = "sweep.html", "results/sweep.csv"
MEASURES = {"coverage": "Coverage", "width": "Width ÷ the ideal interval's"}
CELL = ["process", "n", "variant"]  # the columns that may tell a method's rows apart in one run

log = logging.getLogger(__name__)


def build_sweep(
    name: sources.PathLike,
    grid: Mapping[str, Sequence[Any]],
    parameters: Mapping[str, Any] | None = None,
    out: sources.PathLike = Path("reports"),
    *,
    preset: str | None = None,
    notebooks: sources.PathLike | None = None,
    environment: Mapping[str, str] | None = None,
    student: bool = False,
    timeout: int | None = None,
    force: bool = False,
    resume_in: Path | None = None,
) -> None:
    """Run one notebook, without its audit, for every combination of the values in `grid`.

    The other arguments are those of `build_book`. The runs that finish are written up, even if
    others fail or are stopped.
    """
    out, fixed = Path(out), parameters or {}
    [source] = sources.find([name], notebooks)
    source = without_solutions(source) if student else source
    for swept, values in grid.items():
        if swept in fixed or not values:
            raise ValueError(f"give {swept} its values in --sweep, and only there")
    runs: list[Run] = []
    for values in itertools.product(*grid.values()):
        [used] = resolve([source], {**fixed, **dict(zip(grid, values, strict=True))}, preset)
        if all(used != run.parameters for run in runs):
            setting = "-".join(f"{key}-{files.without_folders(used[key].value)}" for key in grid)
            stem = re.sub(r"[^\w.-]+", "_", f"{source.path.stem}-{setting}", flags=re.ASCII)[:80]
            if any(run.name.lower() == stem.lower() for run in runs):
                stem = f"{stem}-{len(runs) + 1}"
            runs.append(Run(stem, source, used, out / "files" / stem, timeout))
    check_writable((out / TABLE).parent)
    if not force:
        for path in (out / PAGE, *(out / f"{run.name}.html" for run in runs)):
            check_replaceable(path)
        check_replaceable(out / TABLE, lambda table: _is_described(table, out / PAGE))

    studies: dict[Run, pd.DataFrame] = {}

    def publish(run: Run, executed: Executed) -> None:
        write_together({out / f"{run.name}.html": page.render(executed, "sweep", preset)})
        studies[run] = _study(executed, _setting(run, list(grid)))
        log.info("wrote %s", out / f"{run.name}.html")

    try:
        run_all(runs, publish, environment or {}, resume_in)
    finally:
        if studies:
            _write_up(out, list(grid), runs, studies)
            log.info("wrote %s", out / PAGE)


def _is_described(table: Path, sweep_page: Path) -> bool:
    mark = f'<meta name="simci-table" content="{checksum(table.read_text("utf-8", "replace"))}">'
    return sweep_page.is_file() and mark.encode() in sweep_page.read_bytes()


def _setting(run: Run, swept: list[str]) -> dict[str, Any]:
    values = {name: files.without_folders(run.parameters[name].value) for name in swept}
    return {name: v if type(v) in (int, float) else as_typed(v) for name, v in values.items()}


def _study(run: Executed, setting: dict[str, Any]) -> pd.DataFrame:
    """The run's rows, after a column for each swept parameter."""
    saved = [text for file, text in run.results.items() if file.endswith("-study.csv")]
    if not saved:
        log.warning("%s wrote no results/*-study.csv, so the sweep has no rows", run.source.name)
        return pd.DataFrame(columns=[*setting, "method"])
    streams = map(io.StringIO, saved)
    rows = pd.concat(pd.read_csv(csv, keep_default_na=False, na_values=[""]) for csv in streams)
    rows = rows.rename(columns={name: f"study_{name}" for name in setting})
    return rows.assign(**setting)[[*setting, *rows]]


def _write_up(
    out: Path, swept: list[str], runs: list[Run], studies: dict[Run, pd.DataFrame]
) -> None:
    finished = [studies[run] for run in runs if run in studies]
    table = pd.concat([rows for rows in finished if len(rows)] or finished, ignore_index=True)
    text = table.to_csv(index=False, lineterminator="\n")
    cell = [name for key in CELL for name in (key, f"study_{key}") if name in table]
    apart = [
        name for name in cell if any(rows[name].nunique() > 1 for rows in finished if name in rows)
    ]
    level = runs[0].parameters.get("level")
    nominal = None if level is None or "level" in swept else level.value
    shown = [*swept, *apart, "method", *(f"{m}{end}" for m in MEASURES for end in ("", "_se"))]
    numbers = table[[name for name in shown if name in table]].to_html(
        index=False, border=0, na_rep="", float_format="{:.4g}".format
    )
    idle = [name for name in swept if _changes_nothing(table, name, swept)]
    for name in idle:
        log.warning("the study gave the same numbers for every value of %s", name)
    html = fill(
        "sweep.html",
        name=runs[0].source.name,
        swept=swept,
        checksum=checksum(text),
        quick=any(is_quick(run.parameters) for run in runs),
        fixed={k: p for k, p in files.public(runs[0].parameters).items() if k not in swept},
        runs=[(run.name, _words(_setting(run, swept)), run in studies) for run in runs],
        figures=list(_figures(table, swept[0], [*swept[1:], *apart], nominal)),
        idle=idle,
        table=tidy_tables(numbers),
    )
    write_together({out / PAGE: html, out / TABLE: text})


def _changes_nothing(table: pd.DataFrame, name: str, swept: list[str]) -> bool:
    """As the load of a queue does when another process is chosen. Flat lines would mislead."""
    others = [other for other in swept if other != name]
    compared = [rows for _, rows in table.groupby(others)] if others else [table]
    pairs = [rows.drop(columns=name) for rows in compared if rows[name].nunique() > 1]
    return bool(pairs) and all(rows.duplicated(keep=False).all() for rows in pairs)


def _figures(
    table: pd.DataFrame, across: str, apart: list[str], nominal: float | None
) -> Iterator[tuple[str, str]]:
    """A caption and a picture for each value of the columns `apart`."""
    if "method" not in table or MEASURES.keys().isdisjoint(table):
        return
    for key, group in table.groupby(apart, sort=False, dropna=False) if apart else [((), table)]:
        with matplotlib.rc_context({"text.parse_math": False}):  # a user's label may hold $
            _figure(table, group.index, across, nominal).savefig(png := io.BytesIO(), dpi=130)
        yield _words(dict(zip(apart, key, strict=True))), base64.b64encode(png.getvalue()).decode()


def _figure(table: pd.DataFrame, drawn: pd.Index, across: str, nominal: float | None) -> Figure:
    """The rows `drawn`, on axes that hold the whole table, so that the pictures compare."""
    measures = [measure for measure in MEASURES if measure in table]
    values, methods = list(table[across].unique()), list(table.method.unique())
    is_number = pd.api.types.is_numeric_dtype(table[across])
    x = table[across] if is_number else table[across].map(values.index)
    # Each method stands a little to one side, or one's bars would hide another's.
    side = table.method.map(methods.index) - (len(methods) - 1) / 2
    table = table.assign(_x=x + side * (x.max() - x.min()) / 80)
    figure = Figure(figsize=(7.2, 4), layout="constrained")
    figure.subplots(1, len(measures))
    for ax, measure in zip(figure.axes, measures, strict=True):
        for method, rows in table.loc[drawn].sort_values("_x").groupby("method", sort=False):
            errors = 2 * rows[f"{measure}_se"] if f"{measure}_se" in rows else None
            look = plots.look(str(method), methods.index(method))
            line = "-" if is_number else ""
            ax.errorbar(rows._x, rows[measure], errors, ls=line, label=str(method), **look)
        ax.update_datalim(table[["_x", measure]].dropna())
        ax.autoscale_view()
        if reference := {"coverage": nominal, "width": 1}[measure]:
            ax.axhline(reference, color="black", linestyle="--", linewidth=0.8)
        if not is_number:
            ax.set_xticks(range(len(values)), values, rotation=20, horizontalalignment="right")
        ax.spines[["top", "right"]].set_visible(False)
        ax.set(xlabel=across, ylabel=MEASURES[measure])
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _words(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in setting.items())
