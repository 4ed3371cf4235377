"""The ways in which kernels are compiled.

Every kernel is compiled on first use, kept on disk, and runs without the interpreter lock.
It is compiled again when its file changes, or any that the file imports, however indirectly.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(path: Path, root: Path) -> tuple[str, set[Path]]:
    """A module's digest, and the modules of the package at `root` that it imports."""
    text, files = path.read_text(encoding="utf-8"), set[Path]()
    for module, names in _IMPORT.findall(text):
        for dotted in (module, *(f"{module}.{name}" for name in re.findall(r"[\w.]+", names))):
            first, *rest = dotted.strip(".").split(".")
            files |= {root.joinpath(*rest).with_suffix(".py")} if first == root.name else set()
    return hashlib.sha256(text.encode()).hexdigest(), set(filter(Path.is_file, files))


@cache
def _sources_digest(module: str) -> str:
    """Of a module and all of its package that it imports."""
    path = Path(str(sys.modules[module].__file__))
    root, seen, waiting = path.parents[max(module.count(".") - 1, 0)], set[Path](), {path}
    while waiting:
        seen.add(each := waiting.pop())
        waiting |= _source(each, root)[1] - seen
    return hashlib.sha256(str(sorted(_source(each, root)[0] for each in seen)).encode()).hexdigest()


class _KeptKernels(IndexDataCacheFile):
    """Numba's files for one kernel, named after all its sources, where numba looks at one."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._digest = _sources_digest(function.__module__)[:12]
        self._folder, python = Path(folder), sys.implementation.cache_tag
        super().__init__(folder, f"{self._name}-{self._digest}.{python}", self._digest)

    def save(self, key: object, data: object) -> None:
        for old in self._folder.glob(f"{self._name}-*.nb?"):
            with suppress(OSError):
                old.unlink() if self._digest not in old.name else None
        super().save(key, data)


def _in_turn(load_or_compile: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """A kernel that another process is compiling is waited for, and then loaded. Other threads may
    compile theirs meanwhile."""
    with suppress(OSError, NotImplementedError), FileLock(lock, timeout=60, is_singleton=True):
        pass
    with global_compiler_lock, ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # without a lock, both compile it
            held.enter_context(FileLock(lock, timeout=60, is_singleton=True))
        return load_or_compile(signature)


def _plain(kind: Any) -> Any:
    """The type of an argument, without its constant value, and with all 64 bits if it is whole."""
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.bitwidth < 64 else kind


def _jitted(function: Function, **options: Any) -> Any:
    """Numba alone would compile a function again for each constant, and each width of integer, that
    a kernel calls it with."""
    jitted = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if typed := getattr(jitted, "get_call_template", None):
        jitted.get_call_template = lambda kinds, named: typed(tuple(map(_plain, kinds)), named)
    return jitted


def _compiled(function: Function, **options: Any) -> Function:
    compiled = _jitted(function, cache=True, nogil=True, **options)
    if kept := getattr(compiled, "_cache", None):  # there is none while numba is switched off
        kept._cache_file = _KeptKernels(kept.cache_path, function)
        lock = Path(kept.cache_path, f"{function.__module__}.{function.__name__}.lock")
        compiled.compile = partial(_in_turn, compiled.compile, lock)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """A compiled function that may allocate and return arrays."""
    return _compiled(function)


def tight_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so skips the counting of references to arrays."""
    return _compiled(function, _nrt=False, fastmath=_REORDER)


def step(function: Function) -> Function:
    """A part of a kernel's inner loop, merged into its caller. It allocates nothing."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _jitted(function, fastmath=_REORDER, **options))


def on_compiling(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel has to be compiled, rather than loaded from disk."""

    class Notice(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Notice())
