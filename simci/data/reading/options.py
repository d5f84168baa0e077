"""What a user can say about a file when its content does not settle it."""

import codecs
from dataclasses import dataclass

WHITESPACE = " "
ONE_COLUMN = "none"
SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "comma": ",",
    "semicolon": ";",
}
DATE_ORDERS = ("day-first", "month-first")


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
        if self.delimiter not in (None, ONE_COLUMN) and not (
            self.delimiter and len(self.delimiter.encode()) == 1 and self.delimiter not in '"\r\n'
        ):
            raise ValueError(
                f"the separator must be one character, tab, space or none, not {self.separator!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.header not in (None, "none") and not self.header_line:
            raise ValueError(
                f"the header must be a line number, counted from 1, or 'none', not {self.header!r}"
            )
        if self.dates not in (None, *DATE_ORDERS):
            raise ValueError(f"dates must be {' or '.join(DATE_ORDERS)}, not {self.dates!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}; try utf-8 or cp1252") from None

    @property
    def delimiter(self) -> str | None:
        return SEPARATOR_NAMES.get(self.separator or "", self.separator)

    @property
    def header_line(self) -> int | None:
        return int(str(self.header)) if str(self.header).isdecimal() else None
