"""The user's own code: sending it to workers, and telling when it has changed."""

import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from importlib.metadata import distributions
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_STANDARD_LIBRARY = str(Path(pickle.__file__).parent)
# Read at import, so that a later edit on disk is not credited to the code that is running.
_FILES = [path for kind in ("*.py", "*.json") for path in Path(__file__).parents[1].rglob(kind)]
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FILES))).hexdigest()
_UNPICKLABLE = pickle.PicklingError, TypeError, ValueError, RecursionError


def own_modules() -> dict[str, Path]:
    """The files of the user's imported modules, except for packages with compiled parts."""
    files = {
        name: Path(vars(module)["__file__"])
        for name, module in sys.modules.copy().items()
        if getattr(module, "__dict__", {}).get("__name__") == name
        and vars(module).get("__file__")
        and not _is_library(vars(module))
    }
    skipped = {name.partition(".")[0] for name, file in files.items() if file.suffix != ".py"}
    skipped.add("__main__")  # always pickled by value
    return {name: file for name, file in files.items() if name.partition(".")[0] not in skipped}


def pack(function: Callable[..., Any]) -> bytes:
    """Pickle a function, with the user's own modules as they now stand in memory.

    Left to import them, a worker would miss a `model.RATE = 2`, and may not have the files at all.
    """
    with suppress(*_UNPICKLABLE), _by_value():
        return cloudpickle.dumps(function)
    try:  # a module that holds a lock or an open file can still be imported by name
        return cloudpickle.dumps(function)
    except _UNPICKLABLE as error:
        message = f"this study cannot be sent to workers ({error}); run it with workers=1"
        raise ValueError(message) from None


def fingerprint(task: Any) -> str:
    """A digest of a task's code and data, of simci, and of the installed packages' versions."""
    imported = None
    while imported != own_modules():  # describing a task imports what it would import as it runs
        imported, buffer = own_modules(), io.BytesIO()
        try:
            with _by_value():
                _StablePickler(buffer).dump((_SOURCES, _versions(), task))
        except _UNPICKLABLE as error:
            message = f"cannot tell when this study changes ({error}); run it without a cache"
            raise ValueError(message) from None
    return hashlib.sha256(buffer.getvalue()).hexdigest()[:32]


def _is_library(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of a module that is simci's, Python's or installed."""
    package, file = namespace.get("__name__", "").partition(".")[0], namespace.get("__file__") or ""
    if package in sys.stdlib_module_names:  # unless the user's file has taken such a name
        return file.startswith(_STANDARD_LIBRARY) or not file.endswith(".py")
    is_installed = "site-packages" in file or "dist-packages" in file
    return package == "simci" or (is_installed and package != "__main__")


@contextmanager
def _by_value() -> Iterator[None]:
    with ExitStack() as registered:
        for name in own_modules().keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


@cache
def _versions() -> str:
    installed = {f"{package.name} {package.version}" for package in distributions()}
    return "\n".join([sys.version, *sorted(installed)])


class _StablePickler(cloudpickle.Pickler):
    """cloudpickle, without what differs from one process to the next. Nothing reads it back."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # or it would matter whether equal strings are one object
            return value.encode(errors="surrogatepass") + b"\0"
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        return None

    def reducer_override(self, value: Any) -> Any:
        if (parts := _lasting_parts(value)) is not None:
            return list, (), parts  # as state, which may refer back to the value
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or len(reduced) < 3:  # a library's, which goes by its name
            return reduced
        if isinstance(value, type):  # without the random id that cloudpickle gives it, as text
            arguments = [argument for argument in reduced[1] if not isinstance(argument, str)]
            return list, (), (value.__qualname__, arguments, reduced[2])
        if _is_library(value.__globals__):
            # A library's wrapper around the user's function: its globals are the library's.
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            return list, (), (value.__code__, value.__defaults__, value.__kwdefaults__, held)
        return list, (), (reduced[1:3], list(_imports(value.__code__, value.__globals__)))


def _lasting_parts(value: Any) -> list[Any] | None:
    """What stands for a value whose pickle says too much or too little."""
    if isinstance(value, CodeType):  # a notebook's file name holds the kernel's process id
        return [
            *(value.co_code, value.co_exceptiontable, value.co_consts),
            *(value.co_names, value.co_varnames, value.co_freevars),
            *(value.co_argcount, value.co_kwonlyargcount),
        ]
    if isinstance(value, type | FunctionType | ModuleType):
        return None
    library = type(value).__module__.partition(".")[0]
    if library == "numba" and hasattr(value, "py_func"):  # its pickle holds a random id
        return [value.py_func, value.targetoptions]
    if library == "functools" and hasattr(value, "cache_info"):  # its pickle is only a name
        return [value.__wrapped__]
    if isinstance(value, cached_property):  # it holds a lock
        return [value.func]
    if library == "simci" and is_dataclass(value):  # a process keeps derived arrays once it is used
        return [type(value), *(getattr(value, field.name) for field in fields(value))]
    if isinstance(value, np.random.RandomState) and value.random_sample == np.random.random_sample:
        return ["NumPy's global generator, which SciPy's distributions hold"]
    return None


def _imports(code: CodeType, namespace: dict[str, Any]) -> Iterator[ModuleType]:
    """The modules that code imports as it runs, which cloudpickle leaves to the worker."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = steps[i - 2].argval, steps[i - 1].argval
            with suppress(ImportError):
                yield __import__(step.argval, namespace, None, names, level)
        elif isinstance(step.argval, CodeType):
            yield from _imports(step.argval, namespace)
