"""Settings that make the process of the tests quicker. Import this before NumPy and pyarrow."""

import gc
import os

from ptopk.system import keep_freed_memory

# Commands that tests start do not get these two, so that they run as a user's do.
FOR_THIS_PROCESS = {
    "OPENBLAS_NUM_THREADS": "1",  # idle threads would spin on the cores that other tests need
    "MIMALLOC_PURGE_DELAY": "-1",  # Arrow would return freed pages after each small query
}
# Dask's processes would sample their own stacks and check their event loops many times a second.
_FOR_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}

os.environ.update(FOR_THIS_PROCESS | _FOR_DASK)
keep_freed_memory()
gc.set_threshold(50_000)
