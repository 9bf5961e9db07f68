"""How the pipeline's hot loops are compiled and loaded. Every choice here shortens a start."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from inbore.core.cache import direct_kernel_cache

NEWEST_KNOWN_NUMBA = (0, 68)  # `_QuickCache` leans on numba's internals, so a later version keeps its own cache
_ALWAYS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}

kernels: list[Any] = []
"""All that have been defined so far."""

direct_kernel_cache()
numba.core.config.reload_config()


class _QuickCache(FunctionCache):
    """numba readies its whole compiler before it loads a kernel, which takes 0.4 s. Loading needs only its runtime."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function that Python always calls with the same types. It is cached on disk, and releases the GIL."""
    if function is None:
        return partial(kernel, **options)
    known = numba.version_info.short <= NEWEST_KNOWN_NUMBA and not numba.config.DISABLE_JIT
    compiled = numba.njit(function, cache=not known, nogil=True, **_ALWAYS | options)
    if known:
        compiled._cache = _QuickCache(function)
    kernels.append(compiled)
    return compiled


def on_demand(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a hot loop outside the pipeline. It is cached too, but compiled only when first called."""
    if function is None:
        return partial(on_demand, **options)
    return numba.njit(function, cache=True, nogil=True, **options)


in_place = partial(kernel, _nrt=False)
"""A kernel that makes no array. It counts no references, so it is quicker to compile and to call."""


def part(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function that only kernels call, and that makes no array."""
    if function is None:
        return partial(part, **options)
    return register_jitable(**_ALWAYS | {"_nrt": False} | options)(function)
