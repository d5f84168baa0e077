"""From a path or an open file to uncompressed bytes, and on to text, within the limits on size."""

import bz2
import errno
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from simci.data.commands import quoted_line
from simci.data.reading.names import STDIN

MAX_BYTES = 4 * 10**9
MAX_CELLS = 3 * 10**8
MAX_COLUMNS = 10_000
MAX_LINE = 2**26
CHUNK = 2**20
OPENING = 2**16
SMALL_FILE = 12 * 2**20
SHRINK = "keep fewer columns, or average blocks of rows first"
ENCODINGS = ["utf_8", "cp1252"]
WIDE_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # digits have zero bytes
DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
DAMAGE = EOFError, OSError, RuntimeError, UnicodeError, zlib.error, lzma.LZMAError, BadZipFile


@contextmanager
def open_bytes(file: Any) -> Iterator[IO[bytes]]:
    """A seekable stream of the uncompressed content of a path, of "-" or of an open file."""
    with ExitStack() as stack:
        if not isinstance(file, str | os.PathLike):
            stream = spool(_chunks(file), stack)
        elif str(file) == STDIN:
            stream = spool(_chunks(sys.stdin.buffer), stack)
        else:
            opened = stack.enter_context(_open(Path(file).expanduser()))
            stream = opened if opened.seekable() else spool(_chunks(opened), stack)
        check_bytes(size := stream.seek(0, io.SEEK_END))
        try:
            if packed := _unpacker(stream):
                if size <= SMALL_FILE:  # one that passes the limit is not to fill the disk first
                    for _ in _chunks(packed):
                        pass
                    packed.seek(0)
                stream = spool(_chunks(stack.enter_context(packed)), stack)
        except DAMAGE:
            raise ValueError("the compressed file is cut off, damaged or locked") from None
        if not peek(stream):
            raise ValueError("the file is empty")
        yield stream


def open_text(stream: IO[bytes], encoding: str | None) -> io.TextIOWrapper:
    if not encoding:
        from charset_normalizer import from_bytes

        head = peek(stream, CHUNK)
        while len(head) > CHUNK // 2 and head[-1] > 127:  # not to end within a character
            head = head[:-4]
        possible = WIDE_ENCODINGS if b"\0" in head.rstrip(b"\0") else ENCODINGS
        match = from_bytes(head, cp_isolation=possible, threshold=1.0).best()
        if not match:
            raise ValueError(
                "this is a binary file, not text, xlsx, Parquet or npy; if it is text, give "
                "--encoding"
            )
        encoding = match.encoding
    encoding = re.sub(r"(?i)^utf.?8$", "utf-8-sig", encoding)
    # A stray byte stays visible as \xNN, so two labels never merge and no digit is lost.
    return io.TextIOWrapper(stream, encoding, errors="backslashreplace")  # type: ignore[type-var]


def spool(chunks: Iterable[bytes], stack: ExitStack) -> IO[bytes]:
    """A temporary file that holds the chunks, for as long as `stack` is open."""
    with _writing():
        copy = tempfile.TemporaryFile()  # noqa: SIM115
    stack.callback(_discard, copy)
    for chunk in chunks:
        with _writing():
            copy.write(chunk)
            copy.flush()
    copy.seek(0)
    return copy


def peek(stream: IO[Any], size: int = OPENING) -> Any:
    """Enough of the content to judge it by. Leaves the stream at its start."""
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def check_bytes(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise ValueError(f"the content is larger than the limit of {limit / 1e9:g} GB; {SHRINK}")


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"{columns:,} columns exceed the limit of {MAX_COLUMNS:,}; a run goes down a column"
        )
    if rows * columns > MAX_CELLS:
        raise ValueError(f"the table exceeds the limit of {MAX_CELLS:,} cells; {SHRINK}")


def check_ahead(text: Any, width: int, mark: bytes = b"\n") -> None:
    """Refuse an unpacked text before it is parsed, if each `mark` stands for `width` cells."""
    stream, count = text.buffer, 0
    place = stream.tell()
    is_copy = stream.writable()
    if is_copy and stream.seek(0, io.SEEK_END) * width > MAX_CELLS:
        stream.seek(0)
        for chunk in _chunks(stream):
            count += chunk.count(mark)
            check_shape(count * width, 1)
    stream.seek(place)


def read_line(text: IO[str]) -> str:
    if len(line := text.readline(MAX_LINE)) == MAX_LINE:
        raise ValueError(f"a line is longer than the limit of {MAX_LINE:,} characters")
    return line


def lines_of(text: IO[str]) -> Iterator[tuple[int, str]]:
    """Each line from the start, with its number."""
    text.seek(0)
    return enumerate(iter(partial(read_line, text), ""), 1)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(
            f"the temporary folder has no room for a copy ({error.strerror}); free some space "
            "there, or set TMPDIR to another folder"
        ) from None


def _discard(copy: IO[bytes]) -> None:
    with suppress(OSError):  # closing repeats a write that failed
        copy.close()


def _open(path: Path) -> IO[bytes]:
    try:
        if path.is_dir():
            pattern = quoted_line([str(path / "*.csv")])
            raise ValueError(f"this is a folder; analyze takes its files as runs with {pattern}")
        return path.open("rb")
    except OSError as error:
        # Windows calls a name with a wildcard invalid.
        is_wildcard = error.errno == errno.EINVAL and ("*" in path.name or "?" in path.name)
        if is_wildcard or isinstance(error, FileNotFoundError):
            raise ValueError("no such file") from None
        raise ValueError(f"cannot be opened: {error.strerror}") from None


def _unpacker(stream: IO[bytes]) -> IO[bytes] | None:
    head = peek(stream)
    for signature, decompressor in DECOMPRESSORS.items():
        if re.match(signature, head):
            return decompressor(stream)
    if not head.startswith(b"PK\x03\x04"):
        return None
    archive = ZipFile(stream)
    files = [f for f in archive.infolist() if not (f.is_dir() or "__MACOSX" in f.filename)]
    check_bytes(sum(file.file_size for file in files))
    names = archive.namelist()
    if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
        return None
    if len(files) != 1:
        raise ValueError(f"this archive holds {len(files)} files; give one table, as CSV or xlsx")
    return archive.open(files[0])


def _chunks(stream: Any) -> Iterator[bytes]:
    if not hasattr(stream, "read"):
        raise ValueError(f"give a path or an open file, not a {type(stream).__name__}")
    size = 0
    while chunk := stream.read(CHUNK):
        size += len(chunk)
        check_bytes(size)
        yield chunk.encode() if isinstance(chunk, str) else chunk
