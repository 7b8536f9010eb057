"""Telling whether a user's own algorithm is still the one that made a study's stored runs."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_SIMPLE = str | bytes | int | float | complex | range | PurePath | np.generic | None
_INSTALLED = {"site-packages", "dist-packages"}


def _module_of(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return str((value if isinstance(value, FunctionType | type) else type(value)).__module__)


def _is_a_library(module: str) -> bool:
    if module == "__main__":
        return False
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return package in sys.stdlib_module_names
    path = Path(file)
    is_standard = path.is_relative_to(Path(inspect.__file__).parent)
    return package == "gainsmith" or is_standard or bool(_INSTALLED & {*path.parts})


def _names_in(code: CodeType) -> list[str]:
    """Of the globals and attributes that it reads, in its inner functions too."""
    inner = [one for one in code.co_consts if isinstance(one, CodeType)]
    return sorted({*code.co_names, *(name for one in inner for name in _names_in(one))})


class _Reader:
    """Walks from an algorithm to all of the user's code and values that it can reach."""

    def __init__(self, algorithm: object) -> None:
        self._package = _module_of(algorithm).partition(".")[0]
        self._met: dict[int, object] = {}

    def _is_own(self, value: object) -> bool:
        """The algorithm's package counts as the user's, even if it is installed."""
        module = _module_of(value)
        return module.partition(".")[0] == self._package or not _is_a_library(module)

    def _named(
        self, space: Mapping[str, object], names: list[str], within: tuple[object, ...] = ()
    ) -> Iterator[object]:
        """What the names stand for there, and in the user's modules that they lead to."""
        for value in (space[name] for name in names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif self._is_own(value) and value not in within:
                yield from self._named(vars(value), names, (*within, value))

    def _of_a_function(self, function: FunctionType) -> list[object]:
        code = function.__code__
        enclosed = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                enclosed[name] = cell.cell_contents
            except ValueError:  # not yet assigned
                continue
        names = [*code.co_freevars, *_names_in(code)]
        used = self._named(function.__globals__ | enclosed, names)
        return [code, function.__defaults__, function.__kwdefaults__, *used]

    def _parts(self, value: object) -> list[object]:
        if isinstance(value, CodeType):  # without its file and lines, so it may move
            return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
        if isinstance(value, np.ndarray):
            return [value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
        if isinstance(value, dict):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, list | tuple):
            return [*value]
        if isinstance(value, set | frozenset):  # their order differs between processes
            return [*sorted(repr(one) for one in value if isinstance(one, _SIMPLE))]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        attributes = getattr(value, "__dict__", {})
        if not (self._is_own(value) or isinstance(value, SimpleNamespace)):
            # Of a library's things, only a name counts, and what a decorator such as njit wraps.
            is_named = isinstance(value, type | np.ufunc) or inspect.isroutine(value)
            name = [getattr(value, "__name__", "")] if is_named else []
            return [*name, *(attributes[key] for key in ("__wrapped__",) if key in attributes)]
        if isinstance(value, FunctionType):
            return self._of_a_function(value)
        if isinstance(value, type):
            members = {
                name: one
                for name, one in attributes.items()
                if not name.startswith("__") or isinstance(one, FunctionType)
            }
            return [members, value.__bases__]
        slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
        return [type(value), attributes, slots]

    def words(self, start: object) -> Iterator[str]:
        waiting = [start]
        while waiting:
            value = waiting.pop()
            if isinstance(value, _SIMPLE):
                yield repr(value)
            # Whether equal constants are one object is the compiler's choice, so each is read.
            elif isinstance(value, tuple | frozenset | CodeType) or id(value) not in self._met:
                self._met[id(value)] = value
                waiting += self._parts(value)


def fingerprint(algorithm: object) -> str:
    """Of its code, and of the user's functions, classes and values that the code names.

    Comments and layout do not count. Nor do libraries, or what it reads or imports as it runs.
    """
    inner: Any = algorithm
    while isinstance(inner, partial | MethodType):
        inner = inner.func if isinstance(inner, partial) else inner.__func__
    digest = hashlib.sha256()
    for word in _Reader(inspect.unwrap(inner)).words(algorithm):
        digest.update(word.encode() + b"\n")
    return digest.hexdigest()[:16]
