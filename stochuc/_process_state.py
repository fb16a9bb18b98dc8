"""Settings of the whole process, changed so that threads which overlap leave them as they were.

`warnings.catch_warnings` and `threadpool_limits` put back what they saw on entry, which may be
another thread's change. That change then stays for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

# Held around library calls that save and restore the warning filters or other globals themselves.
one_at_a_time = threading.RLock()
_counting = threading.Lock()
_blas_limits = ExitStack()
_blas_holders = 0


@contextmanager
def ignoring(
    category: type[Warning] = Warning, message: str = "", module: str = ""
) -> Iterator[None]:
    """Add one filter, and take out that one alone. The patterns are `filterwarnings`'."""
    entry = ("ignore", re.compile(message, re.I), category, re.compile(module), 0)
    filters = cast(list[object], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Meanwhile another thread may have swapped the list for a copy.
        copies = [] if warnings.filters is filters else [cast(list[object], warnings.filters)]
        for listed in (filters, *copies):
            with suppress(ValueError):
                listed.remove(entry)


@contextmanager
def single_threaded(pools: "ThreadpoolController | None" = None) -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread. `pools` saves looking for the loaded libraries."""
    from threadpoolctl import ThreadpoolController

    global _blas_holders
    pools = pools or ThreadpoolController()
    # BLAS has one limit for the process, which the last thread to leave lifts.
    with _counting:
        blas = pools.select(user_api="blas")
        if any(library["num_threads"] != 1 for library in blas.info()):
            _blas_limits.callback(blas.limit(limits=1).restore_original_limits)
        _blas_holders += 1
    # From 3.8 on, threadpoolctl lets only the thread that set OpenBLAS's limit change it, until
    # that thread leaves a `with` of any limit. So each change here is followed by such a `with`.
    openmp = pools.select(user_api="openmp")
    try:
        with openmp.limit(limits=1):  # for this thread alone
            yield
    finally:
        with _counting:
            _blas_holders -= 1
            if not _blas_holders:
                with openmp.limit(limits=1):
                    _blas_limits.close()


@cache
def numpy_pools() -> "ThreadpoolController":
    """NumPy's thread pools, and any others that were loaded by the first call."""
    import numpy  # noqa: F401  (only libraries that are loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
