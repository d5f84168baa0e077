"""Compilation for the recursions that NumPy cannot vectorise."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from simci.results import FloatArray

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """`numba.njit` with NumPy's rules for division by zero, cached on disk where possible.

    Import compiled functions and constants from other files by name, at the top of the module.
    """
    # numba names the cache after the function, and watches only the function's own file.
    name = function.__qualname__
    function.__qualname__ = cache_name = f"{name}_{_imports_digest(function)}"
    try:
        result: Any = numba.njit(function, cache=True, error_model="numpy")
        if is_jitted(result):  # not under NUMBA_DISABLE_JIT
            folder = str(result.stats.cache_path)
            _drop_if_damaged(list(Path(folder).glob(f"*.{cache_name}-*.nb[ic]")))
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        result = numba.njit(function, error_model="numpy")
    function.__qualname__ = name
    return cast(Function, result)


def _imports_digest(function: Callable[..., Any]) -> str:
    """Of the numbers in the function's module, and the compiled code that it has imported."""
    digest = hashlib.sha256()
    for name, value in function.__globals__.items():
        if isinstance(value, int | float) and not name.startswith("__"):
            digest.update(f"{name}={value}".encode())
        elif is_jitted(value) and value.py_func.__globals__ is not function.__globals__:
            digest.update(Path(inspect.getfile(value.py_func)).read_bytes())
            digest.update(_imports_digest(value.py_func).encode())
    return digest.hexdigest()[:8]


def _drop_if_damaged(files: list[Path]) -> None:
    """A crash can leave a file empty or cut short, and numba would then fail on every run."""
    with suppress(OSError):
        if not all(file.read_bytes().endswith(b".") for file in files):  # as every pickle does
            for file in files:
                file.unlink()


@numba.njit(fastmath={"reassoc"})  # free to add several terms at once
def dot(a: FloatArray, b: FloatArray) -> float:
    """Σ a_t b_t over the length of `a`, for compiled code, where `@` would start a second BLAS."""
    total = 0.0
    for t in range(a.size):
        total += a[t] * b[t]
    return total
