"""The decorator that compiles this package's kernels, with a disk cache that is never stale."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Division by zero gives inf or NaN."""
    # numba names a cache file after the function and checks only that function's own file.
    # With the digest in the name, a change to any other file misses the cache too.
    function.__qualname__ += "_" + _digest()
    # Without its runtime (`_nrt`), numba counts no references to the arrays passed around.
    # Left unset, `fastmath` would come from whichever kernel happened to call this one first.
    options = {"error_model": "numpy", "fastmath": False, "_nrt": False, "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # if neither the install nor the user's cache is writable
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own would first set the whole compiler up, which takes a fifth of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _digest() -> str:
    """A hash of numba's settings and of this whole package, which imports no other of ours."""
    sources = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    sources.append(repr((numba.config.BOUNDSCHECK, numba.config.OPT)).encode())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
