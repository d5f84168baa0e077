"""Writing files so that a reader never finds half of one, and none of a user's is lost."""

import contextlib
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

GENERATOR = '<meta name="generator" content="simci">'  # in the head of each page of ours


def write_together(contents: Mapping[Path, str | bytes | Path]) -> None:
    """Replace no file until all have been written in full beside their destinations.

    A content that is a path stands for that file's bytes.
    """
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            match contents[path]:
                case str(text):
                    draft.write_bytes(text.encode(errors="replace"))
                case bytes(content):
                    draft.write_bytes(content)
                case original:
                    shutil.copyfile(original, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        # Name the user's file, not its draft.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other writer to leave `folder`. Where there are no such locks, go on."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems
                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def check_writable(folder: Path) -> None:
    """Fail now, not after a ten-minute run, if files cannot be put in `folder`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"cannot write into {folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"cannot write into {folder}: permission denied")


def is_our_page(path: Path) -> bool:
    return GENERATOR.encode() in path.read_bytes()


def check_replaceable(path: Path, is_ours: Callable[[Path], bool] = is_our_page) -> None:
    """Refuse a destination that holds anything but an earlier output of simci's."""
    if path.is_file() and path.stat().st_size and not is_ours(path):
        raise ValueError(
            f"{path} is not as simci wrote it, and would be lost: "
            "move it, write elsewhere, or add --force"
        )
