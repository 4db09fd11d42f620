"""The thread that renews a running unit's lease, and ends a unit that must not go on."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.exceptions import RedisError

from inar_store import jobs, units
from inar_store.connection import Store
from inar_store.settings import Settings

_BEATS_PER_LEASE = 10
# A cancelled unit gets this long to end by itself, which is cheaper than a new process.
_GRACE_SECONDS = 2.0
_log = logging.getLogger(__name__)


class Watchdog:
    """Compiled code cannot be interrupted, so a unit is ended by ending its process.

    Celery then starts another child. Kernels release the GIL, which lets this thread run.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._current: tuple[str, float] | None = None
        self._lock = threading.Lock()
        threading.Thread(target=self._run, name="inar-watchdog", daemon=True).start()

    @contextmanager
    def watching(self, unit: str) -> Iterator[None]:
        self._current = unit, time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._current = None

    def _run(self) -> None:
        loop, store = asyncio.new_event_loop(), Store(self._settings)
        while True:
            time.sleep(self._settings.job_lease / _BEATS_PER_LEASE)
            if (current := self._current) is not None:
                with suppress(RedisError, OSError):
                    loop.run_until_complete(self._check(store, current))

    async def _check(self, store: Store, current: tuple[str, float]) -> None:
        unit, started = current
        elapsed, limit = time.monotonic() - started, self._settings.job_time_limit
        if elapsed > limit:
            message = f"the job ran past its limit of {limit:g} seconds (INAR_JOB_TIME_LIMIT)"
            await jobs.stop(store, units.job_of(unit), "failed", "time_limit", message)
        elif await units.renew(store, unit) or elapsed < _GRACE_SECONDS:
            return
        with self._lock:
            if self._current is current:
                _log.warning("ending the process that runs a stopped job", extra={"job": unit})
                os._exit(1)
