"""Running one unit of work in a worker's child process."""

import asyncio
import logging
import time

from redis.exceptions import RedisError

from inar_engine import InarError
from inar_store import jobs, units
from inar_store.connection import Store
from inar_store.fits import SupersededError
from inar_store.logs import request_id
from inar_store.settings import Settings
from worker.analyses import run_analysis_unit
from worker.fits import run_fit
from worker.watchdog import Watchdog

_log = logging.getLogger(__name__)


class Runner:
    def __init__(self, settings: Settings) -> None:
        self._loop = asyncio.new_event_loop()
        self._store = Store(settings)
        self._watchdog = Watchdog(settings)

    def run(self, unit: str) -> None:
        try:
            self._loop.run_until_complete(self._run(unit))
        except (RedisError, OSError, InarError) as error:
            _log.warning("unit %s is left to the sweep: %s", unit, error)

    async def _run(self, unit: str) -> None:
        # Let the idle loop notice connections that Redis has closed since the last unit.
        await asyncio.sleep(0)
        job = await units.claim(self._store, unit)
        if job is None:
            return
        request_id.set(job.request_id)
        facts = {"job": unit, "kind": job.kind, "series": job.series}
        started = time.monotonic()
        try:
            with self._watchdog.watching(unit):
                if job.kind == jobs.FIT:
                    await run_fit(self._store, job)
                else:
                    await run_analysis_unit(self._store, job, unit)
        except RedisError:
            raise
        except InarError as error:
            superseded = isinstance(error, SupersededError)
            await jobs.stop(
                self._store, job.id, "cancelled" if superseded else "failed", error.code, str(error)
            )
            _log.info("job stopped: %s", error, extra=facts | {"code": error.code})
        except Exception as error:
            _log.exception("job failed", extra=facts)
            message = f"the job failed with {type(error).__name__}; the worker's log has the trace"
            await jobs.stop(self._store, job.id, "failed", "internal_error", message)
        else:
            quiet = "/" in unit or job.request.get("automatic")
            seconds = round(time.monotonic() - started, 4)
            level = logging.DEBUG if quiet else logging.INFO
            _log.log(level, "unit done", extra=facts | {"seconds": seconds})
