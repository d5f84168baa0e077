"""Finding the separator, and splitting lines at it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, takewhile

from simci.data.reading.choices import ONE_COLUMN, WHITESPACE, ReadOptions
from simci.data.reading.names import quoted
from simci.data.reading.spelling import DATE, DAYS, DURATION, PADDING, is_comment, is_value, number
from simci.data.reading.titles import Row, is_content

END = "\uffff"  # no character; as one more line, it shows whether a quote is left open
# A quoted text, a date or days with a time, or anything up to the next space.
WORD = re.compile(rf'"([^"]*)"|((?:\d+[-/.]\d+[-/.]\d+ |{DAYS})\d+:\d\S*|[^ \t]+)')
NUMBER = re.compile(rf"(?!.*,(?!\d))[^\d,]{{0,4}}(?:{number('.')}|{number(',')})[^\d,]*")


def split(lines: Iterable[str], separator: str, start: int = 1) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it starts."""
    if separator == WHITESPACE:
        for place, line in enumerate(lines, start):
            yield place, [inside or word for inside, word in WORD.findall(line.strip(PADDING))]
        return
    # A quote in a comment opens nothing.
    safe = (s.replace('"', "") if s.count('"') % 2 and is_comment(s) else s for s in lines)
    ended = (line.removesuffix("\n") + "\n" for line in chain(safe, [END]))
    reader, place = csv.reader(ended, delimiter=separator, skipinitialspace=True), start
    with suppress(csv.Error):
        for row in reader:
            if row == [END]:
                return
            if row and row[-1].endswith(END + "\n"):
                break
            yield place, [cell.strip(PADDING) for cell in row]
            place = start + reader.line_num
    raise ValueError(
        f"line {place} opens a quote that is never closed, or holds an enormous cell; "
        "the file may be cut off"
    )


def names_in(line: str) -> tuple[Row, str]:
    """The cells of a line that is known to hold names, and their separator."""
    separator = max(",;\t", key=line.count)
    return next(split([line], separator))[1], separator


def find_separator(sample: list[str], options: ReadOptions) -> str:
    """Spaces separate only where nothing else does, and no mark does from within a number."""
    if options.delimiter:
        return options.delimiter
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?\W*', sample[0], re.IGNORECASE):
        return declared[1]
    content = [line for line in sample if is_content([line.strip()])]
    lines = re.sub(r'"[^"]*"', "x", "\n".join(content)).split("\n")
    later = lines[len(lines) // 2 :]
    marks = [mark for mark in "\t;|," if 3 * sum(mark in line for line in later) > len(later)]
    counts = {mark: sum(mark in line for line in lines) for mark in marks}
    if "," in marks and counts[","] < max(counts.values()):  # as decimal commas are, in no name
        marks.remove(",")
    if len(marks) > 1:
        return _sniffed(content, marks)
    lines, later = ([line.strip(PADDING) for line in part] for part in (lines, later))
    if marks == ["\t"] and all(_mixes_tabs_and_spaces(line) for line in later):
        return WHITESPACE
    if marks and marks != [","]:
        return marks[0]
    comments = [line.lstrip("#%/ ") for line in takewhile(is_comment, sample)]
    if marks and _comma_separates(lines, later, comments, options):
        return ","
    if 2 * sum(" " in line for line in later) <= len(later) and not all(map(is_value, later)):
        return ONE_COLUMN
    return WHITESPACE if _space_separates(lines, later, comments) else ONE_COLUMN


def _sniffed(lines: list[str], marks: list[str]) -> str:
    from clevercsv import Detector  # slow to import

    dialect = Detector().detect("\n".join(lines)[: 2**14].replace("\0", ""), marks)
    if not (dialect and dialect.delimiter in marks):
        either = " or ".join(map(quoted, marks))
        raise ValueError(f"the cells could be separated by {either}; give --separator")
    return dialect.delimiter


def _mixes_tabs_and_spaces(line: str) -> bool:
    cells = filter(None, map(str.strip, line.split("\t")))
    return all(map(is_value, line.split())) and not all(map(is_value, cells))


def _comma_separates(lines: Row, later: Row, comments: Row, options: ReadOptions) -> bool:
    words = [word for line in later for word in line.split() if "," in word]
    if sum(map(bool, map(NUMBER.fullmatch, words))) < 0.9 * len(words):
        return True
    if re.search(r",\S", _line_above(lines, ",") or "".join(comments[-1:])):
        return True
    return options.decimal != "," and _separates(",", lines, comments)


def _space_separates(lines: Row, later: Row, comments: Row) -> bool:
    if sum(map(is_value, later)) < 0.9 * len(later):
        return True
    if all(re.fullmatch(f"{DATE}|{DURATION}", line) for line in later):
        return False
    if any(re.search(r"\d \d", line) for line in later):
        return _separates(" ", lines, comments)
    # A word after each number is its unit, or else a column of labels with a name of its own.
    words = {word for line in later for word in line.split()[1:] if not is_value(word)}
    return len(words) > 1 and len(lines[0].split()) > 1


def _line_above(lines: list[str], mark: str) -> str:
    """The last line of words above the first that has `mark` between digits."""
    first = next((i for i, line in enumerate(lines) if re.search(rf"\d{mark}\d", line)), 0)
    return next((line for line in reversed(lines[:first]) if not is_value(line)), "")


def _separates(mark: str, lines: list[str], comments: list[str]) -> bool:
    """Whether 3,5 or 6 254 is two numbers. Stops unless all the evidence points one way."""
    names, data = _line_above(lines, mark), [s for s in lines if re.search(rf"\d{mark}\d", s)]
    values = list(filter(is_value, lines))
    heads = [int(line.split(mark)[0]) for line in data if re.fullmatch(rf"\d+{mark}[\d.]+", line)]
    padded = any(re.search(rf"\d{mark}0\d", line) for line in data)
    ragged = sum(mark not in line for line in values) > 1
    for_one = padded or ragged or bool(names and mark not in names)
    counts_up = len(heads) == len(data) > 2 and heads == sorted(set(heads))
    # One name may hold the mark too, as "wait, in minutes" does.
    two_names = mark in (names or "".join(comments[-1:])) and not for_one
    for_two = counts_up or two_names or not all(map(NUMBER.fullmatch, values))
    if for_one != for_two:
        return for_two
    one, two = ("--decimal ,", ",") if mark == "," else ("--separator none", "space")
    raise ValueError(
        f"{quoted(data[0] if data else lines[-1])} could hold one number or two at each "
        f"{quoted(mark)}; give {one} for one or --separator {two} for two"
    )
