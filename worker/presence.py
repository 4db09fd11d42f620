"""Telling the API that this worker is alive."""

import asyncio
import threading
from contextlib import suppress

from redis.exceptions import RedisError

from inar_store import units
from inar_store.connection import Store
from inar_store.settings import Settings

_BEATS_PER_LEASE = 5


class Presence:
    """Runs in a thread, since Celery's own timers stop while it reconnects to Redis."""

    def __init__(self, settings: Settings, worker: units.Worker) -> None:
        self._settings, self._worker = settings, worker
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="inar-presence", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join(self._settings.redis_timeout)

    def _run(self) -> None:
        loop, store = asyncio.new_event_loop(), Store(self._settings)
        while not self._stopped.is_set():
            with suppress(RedisError, OSError):
                loop.run_until_complete(units.announce(store, self._worker))
            self._stopped.wait(self._settings.job_lease / _BEATS_PER_LEASE)
        with suppress(RedisError, OSError):
            loop.run_until_complete(units.withdraw(store, self._worker))
