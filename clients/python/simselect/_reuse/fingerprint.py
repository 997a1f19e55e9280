"""A digest of a function or value that is the same in another process, and changes when it does.

It covers the user's code and all that the code refers to, and not comments, line numbers or the
rest of the file, so that the question beside a model can change. A library counts by its version
and the file that defines what is used.
"""

import copyreg
import enum
import functools
import hashlib
import importlib.util
import io
import random
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import bytecode

_ATOMS = (type(None), bool, int, float, complex, str, range, type(Ellipsis))
_NUMPY_GENERATORS = ("Generator", "RandomState")
_METHODS = (types.FunctionType, staticmethod, classmethod, property)


def fingerprint(value: Any) -> str:
    return _Walk({}, {}).digest(value)[:12]


def generators_in(value: Any) -> list[Any]:
    """The random generators among all that a fingerprint covers."""
    seen: dict[int, tuple[int, Any]] = {}
    _Walk(seen, {}).digest(value)
    return [each for _, each in seen.values() if _is_generator(each)]


class _Walk:
    def __init__(self, seen: dict[int, tuple[int, Any]], files: dict[str, str]) -> None:
        #: By id: when an object was met, and the object, so that its id stays its own.
        self._seen = seen
        self._files = files

    def digest(self, value: Any) -> str:
        digest, stack = hashlib.sha256(), [value]
        while stack:
            value = stack.pop()
            if type(value) in _ATOMS:
                digest.update(f"{value!a};".encode())
            elif type(value) in (bytes, bytearray):
                digest.update(b"b%d;" % len(value))
                digest.update(value)
            elif id(value) in self._seen:
                digest.update(b"@%d;" % self._seen[id(value)][0])
            else:
                # Whether equal constants are one object is up to the compiler.
                if type(value) not in (tuple, frozenset, types.CodeType):
                    self._seen[id(value)] = len(self._seen), value
                parts = list(self._parts(value))
                digest.update(f"{type(value).__name__}({len(parts)};".encode())
                stack += reversed(parts)
        return digest.hexdigest()

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value  # type: ignore[no-any-return]
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(self._apart(each) for each in value)
        if isinstance(value, types.CodeType):
            return bytecode.steps(value)
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.ModuleType):
            if _is_library(value.__name__):
                return self._module(value.__name__)
            return [pair for pair in sorted(vars(value).items()) if not pair[0].startswith("__")]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return (value.__func__,)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, enum.Enum):
            return type(value), value.name, value.value
        return self._instance(value)

    def _apart(self, value: Any) -> str:
        """A digest that does not depend on what a set gave before."""
        return _Walk({} if type(value) in _ATOMS else dict(self._seen), self._files).digest(value)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        code, home = function.__code__, function.__globals__.get("__name__", "")
        read = bytecode.variables_read(code)
        variables = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                variables[name] = cell.cell_contents
        if _is_library(home):
            yield function.__qualname__, *self._module(home)
        else:
            yield code, function.__defaults__, function.__kwdefaults__, vars(function)
            for name in sorted(read.keys() & function.__globals__.keys()):
                variables.setdefault(name, function.__globals__[name])
            if "globals" in read:
                pairs = sorted(function.__globals__.items())
                yield [pair for pair in pairs if type(pair[1]) in _ATOMS and pair[0][0] != "_"]
            yield from (self._imported(name, function) for name in bytecode.imports(code))
        for name, value in variables.items():
            if name in read and name != "__file__":
                yield name, _used(value, read[name])

    def _imported(self, name: str, function: types.FunctionType) -> Any:
        """A module that a function imports itself. It counts the same before and after that."""
        # Finding a module imports its package, which may do anything.
        with suppress(Exception):
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            if (spec := importlib.util.find_spec(name)) and not _is_standard(name):
                return name, self._file(spec.origin)
        return name

    def _module(self, name: str) -> tuple[Any, ...]:
        if name.startswith("simselect._"):
            # Stored digests know this package's modules by their last name, without a subpackage.
            return (f"simselect._{name.rpartition('.')[2].lstrip('_')}",)
        if _is_standard(name):
            return (name,)
        package = getattr(sys.modules.get(name.partition(".")[0]), "__dict__", {})
        file = getattr(sys.modules.get(name), "__file__", None)
        return name, str(package.get("__version__")), self._file(file)

    def _file(self, path: str | None) -> str | None:
        if path is not None and path not in self._files:
            with suppress(OSError):
                self._files[path] = hashlib.sha256(Path(path).read_bytes()).hexdigest()
        return self._files.get(path or "")

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__name__
        if _is_library(kind.__module__):
            yield self._module(kind.__module__)
            return
        yield kind.__bases__
        mark = "_" if issubclass(kind, enum.Enum) else "__"
        for name, value in sorted(vars(kind).items()):
            is_bookkeeping = name.startswith(mark) and name.endswith(mark)
            if isinstance(value, _METHODS) or not is_bookkeeping:
                yield name, value

    def _instance(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if _is_generator(value) or isinstance(value, io.IOBase):
            return (kind,)
        if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            # A cache or a compiler around a function. Its own state says nothing of the model.
            own = () if _is_library(kind.__module__) else vars(value)
            return kind, value.__wrapped__, own
        try:
            reduce: Any = copyreg.dispatch_table.get(kind)
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            # A lock, a connection or the like.
            return kind, getattr(value, "__dict__", None)
        if isinstance(reduced, str):
            return kind, reduced, self._module(getattr(value, "__module__", None) or "builtins")
        return kind, *reduced[:3], *(list(items or ()) for items in reduced[3:5])


def _used(value: Any, attributes: set[str | None]) -> Any:
    """Of one of the user's modules, only what is read from it, unless it is handed on whole."""
    if None in attributes or not isinstance(value, types.ModuleType) or _is_library(value.__name__):
        return value
    return [(name, vars(value).get(name, value)) for name in sorted(map(str, attributes))]


def _is_generator(value: Any) -> bool:
    """Whether it makes random numbers. A model seeds it, so its state is left over from before."""
    kind = type(value)
    is_numpys = kind.__module__.startswith("numpy.random") and kind.__name__ in _NUMPY_GENERATORS
    return is_numpys or isinstance(value, random.Random)


def _is_standard(module: str) -> bool:
    package = module.partition(".")[0]
    if package == "simselect":
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    is_shadowed = file and not file.startswith((sysconfig.get_path("stdlib"), sys.base_prefix))
    return package in sys.stdlib_module_names and not is_shadowed


def _is_library(module: str) -> bool:
    """Whether a module is installed or compiled, and not source that the user works on."""
    if module in ("__main__", "__mp_main__"):
        return False
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return _is_standard(module) or is_installed or file.suffix in (".so", ".pyd")
