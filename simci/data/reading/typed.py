"""Tables whose columns already have types: data frames, Python's records, Parquet and NumPy's."""

import math
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from decimal import Decimal
from numbers import Real
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib import format as npy

from simci.data.reading.choices import ReadOptions
from simci.data.reading.columns import TEXT, Hints, trimmed
from simci.data.reading.names import distinct_names, found_among, quoted
from simci.data.reading.table import Table
from simci.data.reading.unpack import CHUNK, check_bytes, check_shape, peek

PARQUET_SIGN = rb"\APAR1"
NPY_SIGN = rb"(?s)\A(?:\x93NUMPY|PK\x03\x04.{26}[^\x00-\x1f]+\.npy)"
LONG_TEXT = 50
TEXT_TYPES = (TEXT, pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def table_of(data: Any, options: ReadOptions) -> Table:
    """The table in a data frame, a dict of lists, or a list of dicts, named tuples or numbers.

    `data` is left as it is. Rows are counted from 1. An index that says more than the row's
    position follows the other columns, so that those keep their positions.
    """
    frame = _as_frame(data)
    check_shape(*frame.shape)
    # A frame's own labels 0, 1, … stay, or its column 1 would be taken for the first.
    unnamed = isinstance(frame.columns, pd.RangeIndex) and frame is not data
    names = ["" if unnamed else _name(label) for label in frame.columns]
    columns, index = [column for _, column in frame.items()], frame.index
    for level, label in enumerate(index.names):
        default = "index" if index.nlevels == 1 else f"level_{level}"
        name = default if label is None else _name(label)
        if name not in names and not (label is None and isinstance(index, pd.RangeIndex)):
            names.append(name)
            columns.append(pd.Series(index.get_level_values(level)))
    return _from_arrow(names, [_as_arrow(column) for column in columns], options)


def read_parquet(stream: IO[bytes], options: ReadOptions) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(stream)
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        leaves = {j: file.schema.column(j) for j in range(file.metadata.num_columns)}
        lists = {
            leaf.path.split(".list.")[0] for leaf in leaves.values() if leaf.max_repetition_level
        }
        leaves = {j: leaf for j, leaf in leaves.items() if not leaf.max_repetition_level}
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        check_bytes(sum(g.column(j).total_uncompressed_size for g in groups for j in leaves))
        check_bytes(sum(max(leaf.length, 0) for leaf in leaves.values()) * file.metadata.num_rows)
        # A text that is stored once, or by its differences, may expand past the limit.
        texts = {j: leaf.path for j, leaf in leaves.items() if leaf.physical_type == "BYTE_ARRAY"}
        deltas = {texts[j] for j in texts for g in groups if "DELTA" in str(g.column(j).encodings)}
        file = ParquetFile(stream, read_dictionary=set(texts.values()) - deltas)
        size = 0
        for batch in file.iter_batches(64, columns=deltas) if deltas else ():
            check_bytes(size := size + batch.nbytes)
        content = _flattened(file.read([leaf.path for leaf in leaves.values()]))
        content.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeDecodeError):
        raise ValueError("the Parquet file is cut off or damaged") from None
    check_bytes(sum(map(_size, content.columns)))
    names = ["" if name.startswith("__index_level_") else name for name in content.column_names]
    table = _from_arrow(names, content.columns, options)
    table.notes += [f"Skipped column {quoted(n)}, whose cells are lists." for n in sorted(lists)]
    return table


def read_npy(stream: IO[bytes], options: ReadOptions) -> Table:
    """One array, or an npz archive of arrays that have one length."""
    if peek(stream).startswith(b"PK"):
        archive = zipfile.ZipFile(stream)
        arrays = {n.removesuffix(".npy"): _array(archive, n) for n in archive.namelist()}
    else:
        arrays = {"": _array(stream)}
    # Single numbers beside the arrays are settings, such as a seed.
    settings = [name for name, array in arrays.items() if name and not array.ndim]
    found: list[tuple[str, np.ndarray]] = []
    for name, array in arrays.items():
        array = np.atleast_1d(array.squeeze())
        if array.ndim > (1 if array.dtype.names else 2):
            raise ValueError(f"the array has shape {array.shape}, more than rows and columns")
        check_shape(len(array), len(found) + math.prod(array.shape[1:]))
        if array.dtype.names:
            found += [(field, array[field]) for field in array.dtype.names]
        elif array.ndim == 2:
            found += [(f"{name} {j}" if name else "", own) for j, own in enumerate(array.T, 1)]
        elif name not in settings:
            found.append((name, array))
    if len({len(column) for _, column in found}) > 1:
        raise ValueError(f"the arrays {', '.join(map(quoted, arrays))} differ in length")
    try:
        columns = [pa.array(c.astype(c.dtype.newbyteorder("="), copy=False)) for _, c in found]
    except pa.ArrowException:
        raise ValueError("an array holds complex numbers, or other than plain values") from None
    table = _from_arrow([name for name, _ in found], columns, options)
    table.notes += [f"Skipped {quoted(name)}, a single value." for name in settings]
    return table


def _array(source: Any, name: str = "") -> np.ndarray:
    """Its header is checked against the limits before its values are read."""
    damaged = ValueError("the npy file is cut off, damaged or holds Python objects")
    try:
        part = source.open(name) if name else source
        is_old = npy.read_magic(part) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(part)
    except Exception:  # NumPy passes on whatever its parsers raise
        raise damaged from None
    check_shape(math.prod(shape), len(kind.names) if kind.names else 1)
    check_bytes(math.prod(shape) * kind.itemsize)
    try:
        part.seek(0)
        return npy.read_array(part, allow_pickle=False)
    except Exception:
        raise damaged from None


def _from_arrow(given: list[str], columns: list[Any], options: ReadOptions) -> Table:
    """Numbers, times and truth values stay what they are. Text is read as it is in a CSV."""
    if not columns or not len(columns[0]):
        raise ValueError("the table has no rows of data")
    content = _flattened(pa.table(columns, distinct_names(given)))
    places = pd.RangeIndex(1, len(content) + 1, name="row")
    table, found = Table(pd.DataFrame(index=places), hints=Hints(options)), {}
    for name, column in zip(distinct_names(content.column_names), content.columns, strict=True):
        if pa.types.is_nested(column.type):
            table.notes.append(f"Skipped column {quoted(name)}, whose cells are lists.")
        else:
            found[name] = column
    keys = found_among(options.keys, list(found))
    typed = {name: _converted(name, column, table, name in keys) for name, column in found.items()}
    table.frame = pd.DataFrame(typed, index=places, copy=False)
    return table


def _flattened(content: pa.Table) -> pa.Table:
    """With a column `outer.inner` for each field of a struct."""
    while any(map(pa.types.is_struct, content.schema.types)):
        content = content.flatten()
    return content


def _size(column: pa.ChunkedArray) -> int:
    """The bytes that a column would take with each of its texts written out."""
    if not (pa.types.is_dictionary(column.type) and column.type.value_type in TEXT_TYPES):
        return column.nbytes
    lengths = (
        pc.binary_length(c.dictionary.cast("large_binary")).take(c.indices) for c in column.chunks
    )
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def _converted(name: str, column: pa.ChunkedArray, table: Table, is_key: bool) -> Any:
    if pa.types.is_dictionary(column.type):
        if _size(column) > max(LONG_TEXT * len(column), CHUNK):
            return column.to_pandas().array  # no numbers, and too long to write out
        column = column.cast(column.type.value_type)
    kind, types = column.type, pa.types
    # By way of text, a key with empty cells loses no digit.
    is_exact_key = is_key and types.is_integer(kind) and column.null_count
    if kind in TEXT_TYPES or types.is_null(kind) or types.is_time(kind) or is_exact_key:
        try:
            return table.typed(name, list(map(trimmed, column.cast(TEXT).chunks)), is_key)
        except pa.ArrowInvalid:  # bytes that are no text
            return column.to_pandas().array
    if types.is_duration(kind):
        table.set_unit(name, "seconds")
        return column.to_numpy() / np.timedelta64(1, "s")
    if types.is_timestamp(kind) or types.is_date(kind):
        return column.to_numpy()  # in UTC, if there was a zone
    if types.is_decimal(kind):
        return column.cast(TEXT).cast(pa.float64()).to_numpy()
    if types.is_float16(kind) or (types.is_boolean(kind) and column.null_count):
        return column.cast(pa.float64()).to_numpy()
    return column.to_pandas().array


def _as_frame(data: Any) -> pd.DataFrame:
    if hasattr(type(data), "to_pandas"):  # as Arrow's and Polars' tables have
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        kind = type(data).__name__
        raise ValueError(f"give a path, a data frame or a list of records, not a {kind}")
    try:
        if isinstance(data, pd.Series | np.ndarray):
            return pd.DataFrame(data)
        # As objects, long integers beside an empty cell are not rounded to floats.
        rows = data if isinstance(data, Mapping) else [_as_record(row) for row in data]
        return pd.DataFrame(rows, dtype=object)
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"the data do not form a table: {error}") from None


def _as_record(row: Any) -> Any:
    if is_dataclass(row):
        return {name: getattr(row, name) for name in row.__dataclass_fields__}
    return row._asdict() if hasattr(row, "_asdict") else row


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _as_arrow(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        cells = pa.array(column, from_pandas=True)
        if isinstance(getattr(cells.type, "value_type", cells.type), pa.BaseExtensionType):
            raise TypeError  # such as the intervals of `pandas.cut`
        return cells
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        values = column.astype(object).where(column.notna(), None).tolist()
        if all(isinstance(value, Real | Decimal | np.bool_ | None) for value in values):
            values = [int(v) if isinstance(v, bool | np.bool_) else v for v in values]
        return pa.array([None if value is None else str(value) for value in values], TEXT)
