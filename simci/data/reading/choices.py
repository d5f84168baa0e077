"""What a user can say about a file when its content does not settle it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a separator that no text holds
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
SEPARATOR_NAMES |= {"space": WHITESPACE, "none": ONE_COLUMN}
CHOICES = {
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
    "durations": ("h:mm", "m:ss"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field but `keys` is a flag of `simci analyze`. None leaves the choice to the reader."""

    separator: str | None = None
    decimal: str | None = None
    header: int | str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    dates: str | None = None
    durations: str | None = None
    # The columns that will tell groups or runs apart. There, 1.1 and 1.10 are two labels.
    keys: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        mark = self.delimiter
        if mark is not None and (len(mark.encode()) != 1 or mark in '"\r\n\0'):
            raise ValueError(
                f"the separator must be one character, tab, space or none, not {self.separator!r}"
            )
        for name, (first, second) in CHOICES.items():
            if (given := getattr(self, name)) not in (None, first, second):
                raise ValueError(f"{name} must be {first!r} or {second!r}, not {given!r}")
        if self.header not in (None, "none") and not self.header_line:
            raise ValueError(
                f"the header must be a line number, counted from 1, or 'none', not {self.header!r}"
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}; try utf-8 or cp1252") from None

    @property
    def delimiter(self) -> str | None:
        return SEPARATOR_NAMES.get(self.separator or "", self.separator)

    @property
    def header_line(self) -> int | None:
        return int(str(self.header)) if str(self.header).isdecimal() else None


def several(value: Any) -> tuple[Any, ...]:
    """One value may stand for a list of one, and None for an empty one."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
