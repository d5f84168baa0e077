"""How people spell what is in a cell. Each pattern works in both `re` and Arrow's RE2."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PADDING = " \t\n\r\0\x1a\xa0\u202f\u200b\u3000\ufeff"
MISSING = (
    r"(?i:[-+]?nan|na|n/a|n\.a\.?|<na>|nat|null|none|nil|missing|\\N|[-–—?.]|--"
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!))"
)
TRUE = r"(?i:true|yes|wahr|vrai|verdadero)"
FALSE = r"(?i:false|no|falsch|faux|falso)"
INFINITY = r"(?i:[-+]?(?:inf|infinity|∞))"
EXPONENT = r"(?:[eEdD][-+]?\d+)?"
CURRENCY = r"(?:[$€£¥₹]|R\$|US\$|USD|EUR|GBP|CHF)"
# Not a lone e or capital: "3.25e" is a number that was cut off, and "1A" a label.
UNIT = r"(?:[%‰$€£¥₹]|[a-df-zµμ°]|[a-zA-Zµμ°][a-zA-Z/]{1,11}\.?|\[[^\]]{1,12}\])"
HEXADECIMAL = r"0[xX][\da-fA-F]+"
DAYS = r"-?\d+ days?,? \+?"  # as pandas and Python write them; the time after them is positive
TWO_PARTS = r"\d+:[0-5]\d(?:\.\d+)?"
ISO_DURATION = r"P(-?\d+)DT(\d+)H(\d+)M(\d+(?:\.\d+)?)S"
SPELT_PART = r"\d+(?:\.\d+)? ?(?:d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)"
DURATION = (
    rf"(?:{DAYS}|-)?\d+:\d\d:\d\d(?:[.,]\d+)?|-?{TWO_PARTS}|{ISO_DURATION}"
    rf"|{SPELT_PART}(?: ?{SPELT_PART})+"
)
MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?i:[ap]m))?(?: ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d))?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[ -]{MONTH}[a-z]*\.?[ -]\d{{2,4}}|{MONTH}[a-z]*\.? \d\d?,? \d{{4}})(?:,?[ T]+{TIME})?"
)
UNSAVED = "a formula with no saved result"  # stands in for such a cell of a workbook
COMMENT = r"(?:#|%|//|```)"
RULE = r"[-=_+:|* ]{3,}"

_MISSING = re.compile(MISSING)
_COMMENT = re.compile(rf"(?!{MISSING}(?:$|[,;|\s])){COMMENT}")  # "#N/A" is no comment
_VALUE = re.compile(
    rf"(?!{HEXADECIMAL}$|\d+\.\d\d?\.\d)"  # not 0x1A or 10.0.0.1
    rf"[-+−–(]?(?:{CURRENCY}\s?)?[-+−]?[.,]?\d(?:[\d.,'’]|\s\d{{3}})*{EXPONENT}[-)]?(?:\s?{UNIT})?\)?"
    rf"|{DATE}|{DURATION}|{TRUE}|{FALSE}|{INFINITY}|{UNSAVED}"
)


def number(decimal: str) -> str:
    """A number with this decimal mark, and either an exponent or separators between thousands."""
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+){EXPONENT}"
    groups = rf"(?:{other}\d\d)*{other}\d{{3}}|(?:[{other} '’]\d{{3}})+"
    return rf"[-+]?(?:{plain}|[1-9]\d{{0,2}}(?:{groups})(?:{point}\d*)?)"


def is_value(cell: str) -> bool:
    """Whether a cell looks like data rather than a name."""
    return len(cell) <= 1000 and bool(_VALUE.fullmatch(unicodedata.normalize("NFKC", cell)))


def is_missing(cell: str) -> bool:
    return not cell or bool(_MISSING.fullmatch(cell))


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell))


def mostly(cells: list[str], pattern: str) -> bool:
    return 2 * sum(map(bool, map(re.compile(pattern).fullmatch, cells))) > len(cells)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match `pattern` as a whole."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def to_mask(flags: pa.Array) -> np.ndarray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)
