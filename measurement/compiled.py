"""The decorators that compile kernels, with a disk cache that is never stale."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from measurement.callees import Compiled, make_callable

Function = TypeVar("Function", bound=Callable[..., Any])

_ALLOCATORS = frozenset({"empty", "zeros", "ones", "full"})
_IMPORT = re.compile(r"\n *(?:from ([\w.]+) )?import (\([^)]*|.*)")
_NAME = re.compile(r"[\w.]+")


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, plus fused multiply-add. Division by zero gives inf or NaN."""
    return _compile(function, {"contract"})


def inline_kernel(function: Function) -> Function:
    """A `kernel` that is copied into its callers, since passing its arguments would cost more."""
    return _compile(function, {"contract"}, inline=True)


def fast_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, so that loops vectorise. NaN keeps its meaning."""
    return _compile(function, {"contract", "reassoc", "arcp", "nsz"})


def brief_kernel(function: Function) -> Function:
    """A `kernel` that Python calls at every epoch, and that therefore keeps other threads waiting.

    The others let them run. Taking a turn back from a busy thread costs far more than such a call.
    """
    return _compile(function, {"contract"}, shares=False)


def specialised(function: Callable[..., Any], *examples: Any) -> Compiled:
    """The kernel for arguments of exactly these types, without numba's check of them at each call.

    Called from Python with other types, it gives wrong answers or a crash.
    """
    kinds, compiler = tuple(map(numba.typeof, examples)), cast(_Kernel, function).from_python
    compiler.compile(kinds)
    return Compiled(compiler.overloads[kinds])


def awaits_compiling(function: Callable[..., Any]) -> bool:
    """Whether a kernel has a cache, in which no run has yet left it."""
    if not (isinstance(function, _Kernel) and (folder := function.from_python.stats.cache_path)):
        return False
    return not any(Path(folder).glob(f"*.{function.from_python.__qualname__}-*.nbi"))


def _compile(
    function: Function, fastmath: set[str], inline: bool = False, shares: bool = True
) -> Function:
    # numba names a cache file after the function, and checks only that function's own file. With
    # the digest in the name, a change to anything else that the code holds misses the cache too.
    function.__qualname__ += "_" + _digest(function.__module__)
    # Without its runtime (`_nrt`), numba counts no references to the arrays passed around. That
    # counting would cost more than the arithmetic. A kernel must not return an array.
    allocates = not _ALLOCATORS.isdisjoint(function.__code__.co_names)
    options = {
        "fastmath": fastmath,
        "error_model": "numpy",
        "forceinline": inline,
        "nogil": shares,
        "_nrt": allocates,
        "no_cfunc_wrapper": True,
    }
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function, options))


class _Kernel:
    """A function that is compiled when Python first calls it, or as part of a kernel that does."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        make_callable(self, function, options)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.from_python(*arguments, **named)

    def __reduce__(self) -> str:
        return self._function.__name__

    @cached_property
    def from_python(self) -> Any:
        compiled = numba.njit(**self._options)(self._function)
        with suppress(RuntimeError):  # if neither the install nor the user's cache is writable
            compiled._cache = _Cache(self._function)
        return compiled


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own would first set the whole compiler up, which takes a fifth of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _digest(module: str) -> str:
    """A hash of numba's settings, of this file, and of all our source that `module` imports.

    A kernel holds its callees and the values of its constants, and any plain function may have
    made those. So every import counts, however indirect.
    """
    found, pending = {module, __name__}, [module, __name__]
    while pending:
        new = _read(pending.pop())[1] - found
        found |= new
        pending += new
    settings = numba.config.BOUNDSCHECK, numba.config.OPT
    hashes = [_read(name)[0] for name in sorted(found)]
    return hashlib.sha256(repr((settings, hashes)).encode()).hexdigest()[:8]


@cache
def _read(module: str) -> tuple[str, set[str]]:
    """The hash of a module's source, and the modules that it imports from its package or ours."""
    file = _file(module)
    source = file.read_bytes() if file else b""
    packages, imports = (module.partition(".")[0], "measurement", "filters"), set()
    for origin, listed in _IMPORT.findall("\n" + source.decode()):
        if not origin:
            imports.update(_NAME.findall(listed))
        elif origin.startswith(packages) and (home := _file(origin)):
            imports.add(origin)
            if home.name == "__init__.py":  # what comes from a package may itself be a module
                imports.update(f"{origin}.{name}" for name in _NAME.findall(listed))
    ours = {name for name in imports if name.partition(".")[0] in packages}
    return hashlib.sha256(source).hexdigest(), ours


@cache
def _file(module: str) -> Path | None:
    """A module's source, which is found without importing it."""
    package, *parts = module.split(".")
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        stem = "/".join([folder, *parts])
        for file in map(Path, (f"{stem}.py", f"{stem}/__init__.py")):
            if file.is_file():
                return file
    return None
