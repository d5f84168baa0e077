"""Finished chunks on disk: a gzipped JSON file each, {"format": 1, "name": ..., "rows": [...]}."""

import gzip
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simci.writing import write_together

FORMAT = 1
Rows = list[dict[str, Any]]
Computed = tuple[Rows, int]
"""A chunk's rows and, if its task did not use `rng`, how many calls that copy of it had had.

The count is stored under the optional key "unseeded".
"""


@dataclass(frozen=True)
class Checkpoints:
    folder: Path

    def __post_init__(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"cannot use {self.folder} as a cache folder: {error}") from None

    def read(self, name: str) -> Computed | None:
        """None if the chunk is absent or damaged, which gzip's checksum shows."""
        try:
            stored = json.loads(gzip.decompress(self._path(name).read_bytes()))
            is_ours = (stored["format"], stored["name"]) == (FORMAT, name)
            return (stored["rows"], stored.get("unseeded", 0)) if is_ours else None
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None

    def save(self, name: str, rows: Rows, unseeded: int = 0) -> None:
        stored = {"format": FORMAT, "name": name, "rows": rows}
        text = json.dumps(stored | {"unseeded": unseeded} if unseeded else stored)
        write_together({self._path(name): gzip.compress(text.encode(), compresslevel=1)})

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.json.gz"
