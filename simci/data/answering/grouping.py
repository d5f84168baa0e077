"""Which rows form each group and each run, by the user's flags or by what the format knows."""

import re
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simci.data.answering.question import Question
from simci.data.answering.structure import MAX_GROUPS, Rows
from simci.data.reading import Table, quoted

MAX_RUNS = 100_000
NO_LABEL = "(empty)"
OVERALL = "(all)"


def with_keys(table: Table, question: Question) -> Question:
    """The question with each column's true name, and with what the format adds to it."""
    known, frame = table.known, table.frame
    names: dict[str, Any] = {
        flag: table.find(name) if (name := getattr(question, flag)) else None
        for flag in ("replication", "time", "order", "per", "distinct")
    }
    by, columns = (list(dict.fromkeys(map(table.find, n))) for n in (question.by, question.column))
    taken, used = {*by, *columns, *names.values()}, []
    run = None if names["replication"] or known.run in taken else known.run
    if run and frame[run].nunique() > 1:
        names["replication"] = run
        used.append(f"--replication {shlex.quote(run)}")
    if not by:
        settings = [name for name in known.settings if "seed" not in name.lower()]
        varying = [
            n for n in (*known.groups, *settings) if n not in taken and frame[n].nunique() > 1
        ]
        count = len(frame[varying].drop_duplicates()) if varying else 0
        if 0 < count <= min(MAX_GROUPS, len(frame) / 2):
            by = varying
            used += [f"--by {shlex.quote(name)}" for name in by]
    if known.format:
        implied = f", which implies {' '.join(used)}" * bool(used)
        table.notes.append(f"Read as {known.format}{implied}.")
    return replace(question, by=by, column=columns, **names)


def groups_of(table: Table, by: list[str]) -> dict[str | None, Rows]:
    """Each group's rows, in the order of the labels if they are numbers, and else of the table."""
    groups = _split(table, slice(None), by, MAX_GROUPS, "groups")
    order = list(groups)
    for position in reversed(range(len(by))):
        ranks = _ranks(list(dict.fromkeys(key[position] for key in groups)))
        order.sort(key=lambda key: ranks[key[position]])
    return dict(zip(_labels(order), map(groups.__getitem__, order), strict=True))


def runs_of(table: Table, rows: Rows, keys: list[str]) -> dict[str | None, Rows]:
    """Each run's rows. A file's name is left out of the labels if one file has all of them."""
    if len(keys) > 1 and table.frame[keys[0]].iloc[rows].nunique() == 1:
        keys = keys[1:]
    runs = _split(table, rows, keys, MAX_RUNS, "runs")
    return dict(zip(_labels(list(runs)), runs.values(), strict=True))


def _split(
    table: Table, rows: Rows, keys: list[str], limit: int, what: str
) -> dict[tuple[Any, ...], Rows]:
    """The rows of each combination of the `keys` columns, in order of first appearance."""
    if not keys:
        return {(): rows}
    coded = (pd.factorize(table.frame[key].iloc[rows], use_na_sentinel=False) for key in keys)
    codes, _ = next(coded)
    for own, labels in coded:
        codes, _ = pd.factorize(codes * len(labels) + own)
    sizes = np.bincount(codes)
    if len(sizes) > limit:
        named = " with ".join(map(quoted, keys))
        raise ValueError(f"{named} gives {len(sizes):,} {what}; the limit is {limit:,}")
    # Small integers sort in linear time.
    ordered = np.argsort(codes.astype(np.min_scalar_type(len(sizes))), kind="stable")
    ordered = ordered if isinstance(rows, slice) else rows[ordered]
    firsts = ordered[sizes.cumsum() - sizes]
    values = [[None if pd.isna(v) else v for v in table.frame[key].iloc[firsts]] for key in keys]
    return dict(zip(zip(*values, strict=True), np.split(ordered, sizes.cumsum()[:-1]), strict=True))


def _labels(keys: list[tuple[Any, ...]]) -> list[str | None]:
    """Such as "2, fast". If two would be alike, as for "a, b", "c" and "a", "b, c", in quotes."""

    def text(value: Any) -> str:
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)

    def joined(spell: Any) -> list[str | None]:
        parts = ([NO_LABEL if value is None else spell(text(value)) for value in k] for k in keys)
        return [", ".join(part) if part else None for part in parts]

    plain = joined(str)
    return plain if OVERALL not in plain and len(set(plain)) == len(plain) else joined(repr)


def _ranks(values: list[Any]) -> dict[Any, int]:
    """Numbers and dates in their order, and so labels such as "s2" and "s10"."""
    present = [value for value in values if value is not None]
    if not any(isinstance(value, str) for value in present):
        present.sort()
    else:
        parts = {value: re.split(r"(\d+(?:\.\d+)?)", str(value)) for value in present}
        if len({tuple(part[::2]) for part in parts.values()}) == 1:
            present.sort(key=lambda value: [float(number) for number in parts[value][1::2]])
    return {value: rank for rank, value in enumerate([*present, None])}
