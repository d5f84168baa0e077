"""A small file that expands past a limit is refused, and a full disk is named as such."""

import errno
import gzip
import io
import json
import tempfile
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import simci

WIDE = 3000  # with so many columns, 100,001 rows pass the limit on cells
NAMES = [f"c{j}" for j in range(WIDE)]
BLANK = "\n" * 100_001
TEXTS = {
    "csv": (",".join(NAMES) + ("\n" + ",".join("1" * WIDE)) * 3 + BLANK, "limit of 300,000,000"),
    "json lines": (f"{[1] * WIDE}\n" * 2 + BLANK, "limit of 300,000,000"),
    "stan": ("lp__" + ",a" * WIDE + ("\n0" + ",1" * WIDE) * 12 + BLANK, "limit of 300"),
    "columns": ((",".join("1" * 10_001) + "\n") * 2, "limit of 10,000"),
    "new keys on lines": (
        "".join(f'{{"k{i}":1,"{i}":1,"x{i}":1,"y{i}":1,"z{i}":1}}\n' for i in range(2040)),
        "columns",
    ),
    "keys in a list": (json.dumps([dict.fromkeys(map(str, range(10_001)), 1)]), "columns"),
    "new attributes": (
        "<r>" + "".join(f'<v k{i}="1"/>' for i in range(10_001)) + "</r>",
        "columns",
    ),
}


@pytest.mark.parametrize("form", TEXTS)
def test_packed_text_over_a_limit(form):
    text, message = TEXTS[form]
    with pytest.raises(ValueError, match=message):
        simci.read(io.BytesIO(gzip.compress(text.encode())))


def test_an_archive_is_judged_by_its_stated_size():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("run.csv", "wait\n1\n")
        archive.infolist()[0].file_size = 5 * 10**9
    with pytest.raises(ValueError, match="larger than the limit of 4 GB"):
        simci.read(io.BytesIO(buffer.getvalue()))


def test_parquet_that_expands_to_too_much_text():
    text = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"t": text}), buffer := io.BytesIO(), store_schema=False)
    with pytest.raises(ValueError, match="larger than the limit"):
        simci.read(io.BytesIO(buffer.getvalue()))


def test_an_array_is_judged_by_its_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    with pytest.raises(ValueError, match="cells"):
        simci.read(io.BytesIO(buffer.getvalue()))


def test_a_sheet_with_one_distant_cell():
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2], [3, 4]):
        book.active.append(row)
    book.active.cell(10**6, 500, 5)
    book.save(buffer := io.BytesIO())
    with pytest.raises(ValueError, match="cells"):
        simci.read(io.BytesIO(buffer.getvalue()))


class FullDisk(io.BytesIO):
    def write(self, content):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_temporary_folder_is_not_a_damaged_file(monkeypatch, tmp_path):
    (path := tmp_path / "run.gz").write_bytes(gzip.compress(b"a\n1\n2\n"))
    monkeypatch.setattr(tempfile, "TemporaryFile", FullDisk)
    for given in (path, io.BytesIO(b"a\n1\n2\n")):
        with pytest.raises(ValueError, match="temporary folder .*No space left.*TMPDIR"):
            simci.read(given)
