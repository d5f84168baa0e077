"""Lines such as "t=1.5 wait=0.2", perhaps between a banner and a summary."""

import re
from collections import Counter

from simci.data.reading.delimited import Lines, read_lines
from simci.data.reading.names import name_places, quoted
from simci.data.reading.rows import cleaned_table
from simci.data.reading.source import Source
from simci.data.reading.spelling import is_comment
from simci.data.reading.table import Table

SIGN = r"(?m)^[ \t]*([^\W\d][\w.]*+) ?=(?:.*\n)(?:.*\n){0,9}?[ \t]*\1 ?="
PAIR = re.compile(r"([^\W\d][\w.]{0,200}+) ?= ?((?:[^\s,;=]|,\d)*)(?:[,;]?\s+|[,;]|$)")


def read_pairs(source: Source) -> Table | None:
    sample = {number: line for number, line in source.lines(last=50) if line.strip()}
    found = {number: _keys(line) for number, line in sample.items() if not is_comment(line)}
    [(keys, count)] = Counter(found.values()).most_common(1) or [((), 0)]
    if not keys or 2 * count <= max(len(found), 2):
        return None
    start = next(number for number, own in found.items() if own == keys)
    grid = read_lines(list(keys), _rows(source.lines(start), keys), "|", source.options)
    if above := [number for number in sample if number < start]:
        grid.notes.append(f"Skipped {name_places('line', above)} above the data.")
    return cleaned_table(grid, source.options)


def _rows(lines: Lines, keys: tuple[str, ...]) -> Lines:
    for number, line in lines:
        pairs = PAIR.findall(line)
        if is_comment(line) or not pairs or pairs[0][0] not in keys:
            yield number, line  # judged later with the other odd rows
        elif _keys(line) == keys:
            end = "\n" if line.endswith("\n") else ""  # without one, it may be cut off
            yield number, "|".join(value for _, value in pairs) + end
        else:
            names = ", ".join(map(quoted, keys))
            raise ValueError(f"line {number} does not give just {names}, as those before do")


def _keys(line: str) -> tuple[str, ...]:
    """The line's names, if it holds nothing but pairs."""
    return () if PAIR.sub("", line).strip() else tuple(key for key, _ in PAIR.findall(line))
