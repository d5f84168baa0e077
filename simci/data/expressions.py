"""The expressions of --where and --derive. They are parsed and checked, and never run as code.

All arithmetic is on floats, so that no operation can grow without bound. A truth value is 1, 0,
or NaN where it rests on an empty cell.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from simci.data.reading import FALSE, TRUE, Table, quoted
from simci.results import FloatArray

MAX_LENGTH = 2000
MAX_OPERATIONS = 100
ROWS_AT_ONCE = 2**16  # bounds the memory that intermediate results take

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
}
OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
OFFER = (
    "an expression may hold columns, numbers, 'text', + - * / // % **, comparisons, in, and, or, "
    f"not, if-else, and the functions {', '.join([*FUNCTIONS, *OF_SEVERAL])} and empty"
)
# What people bring from SQL, R and pandas, in Python's spelling.
SPELLINGS = {"=": "==", "<>": "!=", "^": "**", "true": "True", "false": "False"}
SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not"}
SPELLINGS |= {word: word for word in ("and", "or", "not", "in", "if", "else")}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
BESIDE_TEXT = re.compile(r"""(?:`([^`]+)`|(\w+))\s*(?:[=!]=?|(?:not\s+)?in\s*[\[(])\s*['"]""")


def compared_with_text(text: str) -> list[str]:
    """The columns that the reader must keep as labels, so that '1.10' is not 1.1."""
    return [ticked or bare for ticked, bare in BESIDE_TEXT.findall(text[:MAX_LENGTH])]


class Expression:
    """An expression over the columns of `table`. Raises ValueError if it is not a valid one."""

    def __init__(self, text: str, table: Table) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"an expression may have at most {MAX_LENGTH:,} characters")
        self.columns: list[str] = []
        self.found: dict[str, bool] = {}  # for each text sought in a column, whether it was there
        self._table = table
        self._rows = slice(None)
        source = self._as_python(text)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            raise ValueError(f"it is incomplete or malformed; {OFFER}") from None
        kinds = (ast.Name, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.cmpop)
        if sum(isinstance(node, kinds) for node in ast.walk(self._tree)) > MAX_OPERATIONS:
            raise ValueError(f"it has over {MAX_OPERATIONS} names and operations")

    def values(self, as_truth: bool = False) -> FloatArray:
        """The value in each row of the table."""
        result = np.empty(len(self._table.frame))
        with np.errstate(all="ignore"):
            for start in range(0, len(result), ROWS_AT_ONCE):
                self._rows = slice(start, start + ROWS_AT_ONCE)
                result[self._rows] = (self._truth if as_truth else self._number)(self._tree)
        return result

    def _as_python(self, text: str) -> str:
        """With `c0`, `c1`, … for the columns, whose own names may hold spaces and signs."""
        names = [
            re.escape(name) + (r"(?!\w)" if name[-1].isalnum() else "")
            for name in sorted(self._table.frame.columns, key=len, reverse=True)
            if name.lower() in text.lower() and not re.fullmatch(rf"\w+|{NUMBER}|\W+", name)
        ]
        tokens = re.finditer(
            rf"""(?P<text>'[^']*'|"[^"]*")|`(?P<ticked>[^`]+)`"""
            rf"|(?P<name>(?i:{'|'.join(names) or '(?!)'}))|(?P<number>{NUMBER})"
            r"|(?P<word>\w+)(?P<call>(?=\s*\())?|[=!<>]=|<>|\*\*|//|&&|\|\||\S",
            text,
        )
        return " ".join(map(self._token, tokens))

    def _token(self, token: re.Match[str]) -> str:
        if token["text"]:
            return repr(token[0][1:-1])
        if token["number"]:
            return repr(int(token[0])) if token[0].isdecimal() else token[0]
        if token[0].lower() in SPELLINGS:
            return SPELLINGS[token[0].lower()]
        if token["call"] is not None:
            if token[0].lower() not in (*FUNCTIONS, *OF_SEVERAL, "empty"):
                raise ValueError(f"{quoted(token[0])} is no function here; {OFFER}")
            return token[0].lower()
        if name := token["ticked"] or token["name"] or token["word"]:
            try:
                self.columns.append(self._table.find(name))
            except ValueError as error:
                raise ValueError(f"{error}; text goes in 'quotes'") from None
            return f"c{len(self.columns) - 1}"
        if token[0][0] not in "+-*/%<>=!()[],":
            raise ValueError(f"{quoted(token[0])} has no meaning here; {OFFER}")
        return token[0]

    def _value(self, node: ast.expr) -> Any:
        """A number, a text, or a column's worth of numbers, dates or labels."""
        match node:
            case ast.Constant(value=int() | float() | str() as value):
                return float(str(value)) if isinstance(value, int) and value > 2**1000 else value
            case ast.Name(id=name) if name[1:].isdecimal():
                column = self._table.frame[self.columns[int(name[1:])]].iloc[self._rows]
                return column.to_numpy() if column.dtype.kind in "biufM" else column
            case ast.UnaryOp(op=ast.Not()):
                return 1 - self._truth(node.operand)
            case ast.UnaryOp() if type(node.op) in ARITHMETIC:
                value = ARITHMETIC[type(node.op)](self._number(node.operand))
                return value if value.ndim else float(value)
            case ast.BinOp() if type(node.op) in ARITHMETIC:
                left, right = self._value(node.left), self._value(node.right)
                if isinstance(node.op, ast.Sub) and _is_dates(left) and _is_dates(right):
                    return (left - right) / np.timedelta64(1, "s")
                return ARITHMETIC[type(node.op)](self._floats(left), self._floats(right))
            case ast.BoolOp():
                join = _both if isinstance(node.op, ast.And) else _either
                return reduce(join, map(self._truth, node.values))
            case ast.Compare():
                sides = pairwise([node.left, *node.comparators])
                return reduce(_both, map(self._relation, node.ops, sides))
            case ast.IfExp():
                test = self._truth(node.test)
                choices = [self._number(node.body), self._number(node.orelse)]
                return np.select([test == 1, test == 0], choices, np.nan)
            case ast.Call(func=ast.Name(id="empty"), args=[only], keywords=[]):
                return np.asarray(pd.isna(self._value(only)), dtype=float)
            case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if name in FUNCTIONS:
                return FUNCTIONS[name](self._number(only))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if (
                name in OF_SEVERAL
            ):
                return reduce(OF_SEVERAL[name], map(self._number, node.args))
        raise ValueError(f"{OFFER}; min and max take two values or more, the others one")

    def _number(self, node: ast.expr) -> Any:
        return self._floats(self._value(node))

    def _floats(self, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(f"{quoted(value)} is text; a column's name goes bare or in `ticks`")
        if isinstance(value, pd.Series):
            faults = self._table.bad_numbers | self._table.bad_dates
            raise ValueError(faults.get(value.name, f"column {quoted(value.name)} holds text"))
        if _is_dates(value):
            raise ValueError("dates can only be compared, or subtracted to give seconds")
        return np.asarray(value, dtype=float)

    def _truth(self, node: ast.expr) -> Any:
        values = self._number(node)
        if np.any((values != 0) & (values != 1) & ~np.isnan(values)):
            raise ValueError("a condition must be true or false, such as wait > 0")
        return values

    def _relation(self, op: ast.cmpop, sides: tuple[ast.expr, ast.expr]) -> Any:
        left, right = self._value(sides[0]), sides[1]
        if not isinstance(op, ast.In | ast.NotIn):
            return self._compare(type(op), left, self._value(right))
        items = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
        if len(items) > MAX_OPERATIONS:
            raise ValueError(f"a list may have at most {MAX_OPERATIONS} values")
        among = reduce(_either, (self._compare(ast.Eq, left, self._value(i)) for i in items), 0.0)
        return among if isinstance(op, ast.In) else 1 - among

    def _compare(self, op: type, left: Any, right: Any) -> Any:
        if not (isinstance(left, pd.Series) or isinstance(right, pd.Series)):
            left, right = self._like(left, right), self._like(right, left)
            return np.where(pd.isna(left) | pd.isna(right), np.nan, COMPARISONS[op](left, right))
        labels, other = (left, right) if isinstance(left, pd.Series) else (right, left)
        if op not in (ast.Eq, ast.NotEq) or isinstance(other, np.ndarray):
            self._floats(labels)  # says why they are no numbers
        if isinstance(other, pd.Series):
            same = labels.to_numpy(object, na_value="") == other.to_numpy(object, na_value="")
        else:
            text = str(other)
            same = (labels.isin([text]) if text else labels.isna()).to_numpy()
            self.found[text] = self.found.get(text, False) or bool(same.any())
        return (same == (op is ast.Eq)).astype(float)

    def _like(self, value: Any, other: Any) -> Any:
        """`value` in a form that can be compared with `other`, which is not a column of text."""
        if isinstance(value, str) and _is_dates(other):
            return pd.Timestamp(value).to_datetime64()
        if isinstance(value, str) and not isinstance(other, str):
            for pattern, truth in ((TRUE, 1), (FALSE, 0)):
                if re.fullmatch(pattern, value):
                    return truth
            if re.fullmatch(rf"-?{NUMBER}", value):
                return int(value) if value.isdecimal() else float(value)
        if isinstance(value, str) or (_is_dates(other) and not _is_dates(value)):
            self._floats(value if isinstance(value, str) else other)  # says why they cannot be
        if isinstance(value, np.ndarray) and value.dtype.kind == "b":
            return value.astype(float)
        return value  # long integers and float32 keep their type, so that == is exact


def _is_dates(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M"


def _both(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _either(a: Any, b: Any) -> Any:
    return 1 - _both(1 - a, 1 - b)
