"""The decorator that compiles this package's kernels, with a disk cache that is never stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Division by zero gives inf or NaN."""
    # numba names a cache file after the function and checks only that function's own file.
    # With the digest in the name, a change to any other file misses the cache too.
    function.__qualname__ += "_" + _digest()
    # Without its runtime (`_nrt`), numba counts no references to the arrays passed around.
    options = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest() -> str:
    """A hash of numba's settings and of this whole package, which imports no other of ours."""
    sources = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    sources.append(repr((numba.config.BOUNDSCHECK, numba.config.OPT)).encode())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
