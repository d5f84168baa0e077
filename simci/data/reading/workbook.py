"""Excel workbooks. Calamine keeps no limits, and takes a formula with no result for a blank."""

import datetime
import re
import zipfile
from itertools import chain, dropwhile, islice
from typing import IO, Any

from simci.data.reading.choices import ReadOptions
from simci.data.reading.grid import grid_of
from simci.data.reading.names import closest, quoted
from simci.data.reading.rows import cleaned_table
from simci.data.reading.spelling import PADDING, UNSAVED, is_value
from simci.data.reading.table import Table
from simci.data.reading.titles import SAMPLE_ROWS, find_heading
from simci.data.reading.unpack import DAMAGE, check_bytes, check_shape

OLD_SIGN = b"\xd0\xcf\x11\xe0"
SIGN = rb"\A(?:PK\x03\x04|" + OLD_SIGN + b")"
MAX_UNZIPPED_BYTES = 10**9
FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
FORMULA = rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v>%s</v>)?</c>'


def read_workbook(stream: IO[bytes], options: ReadOptions) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if stream.read(4) == OLD_SIGN:
        raise ValueError("this is an .xls or a locked workbook; save it as plain .xlsx or CSV")
    try:
        unsaved = _survey(zipfile.ZipFile(stream))
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        titles = book.sheet_names
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if options.sheet is not None:
            shown = [closest(str(options.sheet), titles, "sheet", by_position=True)]
        sheets = {t: book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in shown}
    except (CalamineError, *DAMAGE):
        raise ValueError("this is not an xlsx workbook, or it is damaged") from None
    title = _choose(sheets)
    rows = sheets[title]
    for i, j in unsaved.get(f"xl/worksheets/sheet{titles.index(title) + 1}.xml", []):
        rows += [[] for _ in range(i + 1 - len(rows))]
        rows[i] += [""] * (j + 1 - len(rows[i]))
        rows[i][j] = UNSAVED
    table = _read_sheet(rows, options)
    if len(titles) > 1:
        table.notes.insert(0, f"Read sheet {quoted(title)}, one of {len(titles)}.")
    return table


def _survey(archive: zipfile.ZipFile) -> dict[str, list[tuple[int, int]]]:
    """Keep the limits, and find each sheet's formulas that have no saved result."""
    check_bytes(sum(file.file_size for file in archive.infolist()), MAX_UNZIPPED_BYTES)
    parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    # Cells may share one long text, which the file holds only once.
    longest = max(map(len, parts.get("xl/sharedStrings.xml", b"").split(b"</si>")))
    unsaved = {}
    for name, part in parts.items():
        check_bytes(longest * part.count(b't="s"'))
        height, letters = 0, {b"A"}
        for cell in FILLED.finditer(part):
            height = max(height, int(cell[2]))
            letters.add(cell[1])
        check_shape(height, max(map(_column, letters)) + 1)
        # XlsxWriter puts 0 for every result, and asks for them all to be computed.
        recompute = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
        zero = b"0?" if recompute and not re.search(rb"</f><v>(?!0?<)", part) else b""
        found = re.findall(FORMULA % zero, part) if b"<f" in part else []
        unsaved[name] = [(int(row) - 1, _column(column)) for column, row in found]
    return unsaved


def _column(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _choose(sheets: dict[str, list[list[Any]]]) -> str:
    """The one sheet with a long table: notes, parameters and summaries are short beside a run."""
    lengths = {
        title: sum(any(is_value(str(c)) for c in row) for row in islice(filter(any, rows), 100))
        for title, rows in sheets.items()
    }
    runs = [title for title, length in lengths.items() if 2 * length >= max(lengths.values()) + 1]
    if len(runs) > 1:
        listed = ", ".join(map(quoted, runs))
        raise ValueError(f"sheets {listed} all hold numbers; choose one with --sheet")
    if not sheets:
        raise ValueError("this workbook has no visible sheet; name one with --sheet")
    return (runs or list(sheets))[0]


def _read_sheet(rows: list[list[Any]], options: ReadOptions) -> Table:
    filled = ({j: _plain(c) for j, c in enumerate(row) if c != ""} for row in rows)
    records = dropwhile(lambda record: not record[1], enumerate(filled, 1))
    sample = list(islice(records, SAMPLE_ROWS))
    used = {j for row in rows for j, cell in enumerate(row) if cell != ""}
    span = range(min(used, default=0), max(used, default=0) + 1)
    text = [[str(record.get(j, "")).strip(PADDING) for j in span] for _, record in sample]
    heading = find_heading(text, [place for place, _ in sample], "row", options)
    grid = grid_of(chain(sample[heading.start :], records), "row", span)
    grid.names, grid.notes = heading.names, heading.notes
    return cleaned_table(grid, options)


def _plain(cell: Any) -> Any:
    """Excel keeps every number as a float, and a time of over a day as a date early in 1900."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if isinstance(cell, datetime.date) and cell.year == 1900:
        origin = datetime.datetime(1899, 12, 31 if cell.month < 3 else 30)  # it has a 29 February
        return datetime.datetime.fromisoformat(cell.isoformat()) - origin
    return cell
