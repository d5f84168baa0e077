"""Which rows form each group and each run, and what these are called."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simci.data.reading import quoted
from simci.data.roles import Rows

MAX_GROUPS = 1000
MAX_RUNS = 100_000
NO_LABEL = "(empty)"
OVERALL = "(all)"

Runs = dict[str, Rows]
Labels = tuple[str, ...]  # one for each key


class Group(NamedTuple):
    label: str | None  # as in the JSON, such as "2, 4"
    name: str  # for people, such as "nurses=2, beds=4"
    runs: Runs


def groups_of(frame: pd.DataFrame, by: Sequence[str], run_keys: list[str]) -> list[Group]:
    """In the order of their labels. Without `by`, all rows are one group."""
    if by and (count := len(frame[list(by)].drop_duplicates())) > MAX_GROUPS:
        named = " with ".join(map(quoted, by))
        raise ValueError(f"{named} has {count:,} values; the limit is {MAX_GROUPS:,}")
    runs: dict[Labels, dict[Labels, Rows]] = {}
    for labels, rows in rows_by(frame, [*by, *run_keys]).items():
        runs.setdefault(labels[: len(by)], {})[labels[len(by) :]] = rows
    groups = list(runs)
    for position in reversed(range(len(by))):
        ranks = _ranks([group[position] for group in groups])
        groups.sort(key=lambda group: ranks[group[position]])
    names = [", ".join(map("=".join, zip(by, group, strict=True))) for group in groups]
    if len(by) == 1 and all(sum(map(str.isalpha, label)) > 2 for (label,) in groups):
        names = [label for (label,) in groups]  # words speak for themselves
    each = zip(groups, _joined(groups), names, strict=True)
    return [Group(label if by else None, name, _named(runs[group])) for group, label, name in each]


def rows_by(frame: pd.DataFrame, keys: Sequence[str]) -> dict[Labels, Rows]:
    """The rows of each combination of the `keys` columns, in order of first appearance."""
    if not keys:
        return {(): slice(None)}
    codes = np.zeros(len(frame), dtype=int)
    for position, key in enumerate(keys):
        own, values = pd.factorize(frame[key], use_na_sentinel=False)
        if len(values) > MAX_RUNS:
            raise ValueError(f"{quoted(key)} has {len(values):,} values; the limit is {MAX_RUNS:,}")
        codes = pd.factorize(codes * len(values) + own)[0] if position else own
    sizes = np.bincount(codes)
    # Small integers sort in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(sizes))), kind="stable")
    parts = np.split(order, sizes.cumsum()[:-1])
    firsts = frame.iloc[[rows[0] for rows in parts]]
    labels = zip(*(map(label_of, firsts[key]) for key in keys), strict=True)
    return dict(zip(labels, parts, strict=True))


def label_of(value: Any) -> str:
    if pd.isna(value):
        return NO_LABEL
    if value in (NO_LABEL, OVERALL):  # text that reads like a label of ours
        return repr(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _named(runs: dict[Labels, Rows]) -> Runs:
    """A file's name is left out of the runs' names if that file has them all."""
    labels = list(runs)
    if len(labels[0]) > 1 and len({own[0] for own in labels}) == 1:
        labels = [own[1:] for own in labels]
    return dict(zip(_joined(labels), runs.values(), strict=True))


def _joined(labels: list[Labels]) -> list[str]:
    """Such as "2, fast". If two would be alike, as for "a, b", "c" and "a", "b, c", in quotes."""
    plain = [", ".join(own) for own in labels]
    return plain if len(set(plain)) == len(plain) else [", ".join(map(repr, own)) for own in labels]


def _ranks(labels: list[str]) -> dict[str, int]:
    """Numbers and dates in their order, and so labels such as "s2" and "s10"; else as they came."""
    present = [label for label in dict.fromkeys(labels) if label != NO_LABEL]
    number = r"((?:^-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
    parts = {label: re.split(number, label) for label in present}
    if len({tuple(part[::2]) for part in parts.values()}) == 1:
        present.sort(key=lambda label: [float(text) for text in parts[label][1::2]])
    return {label: rank for rank, label in enumerate([*present, NO_LABEL])}
