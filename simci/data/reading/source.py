"""What the reader of a known format works with."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO

from simci.data.reading.choices import WHITESPACE, ReadOptions
from simci.data.reading.delimited import Lines, read_lines
from simci.data.reading.grid import typed_table
from simci.data.reading.table import Table
from simci.data.reading.unpack import lines_of


@dataclass(frozen=True)
class Source:
    text: IO[str]
    options: ReadOptions
    sign: re.Match[str]  # by which the format was known; its `string` is the text's opening

    @property
    def sign_line(self) -> int:
        return self.sign.string.count("\n", 0, self.sign.start()) + 1

    def lines(self, first: int = 1, last: int | None = None) -> Iterator[tuple[int, str]]:
        return islice(lines_of(self.text), first - 1, last)

    def table(
        self, names: list[str], rows: Lines, separator: str = WHITESPACE, resaved: bool = False
    ) -> Table:
        """`resaved`: a spreadsheet may have saved the file again, so that 1.234 could be 1234."""
        grid = read_lines(names, rows, separator, self.options)
        grid.separator = separator if resaved else ""
        return typed_table(grid, self.options)
