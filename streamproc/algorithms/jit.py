"""How kernels are compiled.

Kernels are serial and release the GIL; the pipelines spread chunks over threads. Results therefore cannot depend on
the thread count.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN marks a missing value, so the no-NaN and no-infinity flags stay out. So does reassociation, with which a
# pixel's result could depend on where in a vectorised loop it falls, and so on the chunk size.
_FAST_MATH = {"contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk."""
    return cast(Function, numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """A helper that is compiled into its callers, so that their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function))
