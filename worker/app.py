"""The Celery application and its one task."""

import gc
import os
import socket
from collections.abc import Sequence
from functools import cache

from celery import signals

from inar_engine._warm_up import warm_up
from inar_store.broker import TASK, make_celery
from inar_store.logs import configure_logging
from inar_store.settings import Settings
from inar_store.units import Worker
from worker.presence import Presence
from worker.runner import Runner

# The runner enforces each unit's time limit. Celery's only ends a process that is past helping.
_BACKSTOP_UNITS = 20


def run(concurrency: int, queues: Sequence[str]) -> None:
    settings = Settings()
    configure_logging(settings)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Before the fork, so that every child, and each that replaces one, starts with its kernels.
    warm_up()
    gc.freeze()

    app = make_celery(settings)
    app.conf.task_time_limit = _BACKSTOP_UNITS * settings.job_time_limit

    @cache
    def runner() -> Runner:
        return Runner(settings)

    @app.task(name=TASK)
    def run_units(units: list[str]) -> None:
        for unit in units:
            runner().run(unit)

    worker = Worker(f"{socket.gethostname()}-{os.getpid()}", concurrency, tuple(queues))
    presence = Presence(settings, worker)
    signals.worker_process_init.connect(lambda **_: runner(), weak=False)
    signals.worker_ready.connect(lambda **_: presence.start(), weak=False)
    signals.worker_shutdown.connect(lambda **_: presence.stop(), weak=False)
    # Containers often run as root, and JSON is the only format that this worker accepts.
    os.environ.setdefault("C_FORCE_ROOT", "1")
    app.worker_main(
        [
            *("--quiet", "worker", "--pool=prefork", f"--concurrency={concurrency}"),
            *(f"--queues={','.join(queues)}", f"--hostname={worker.name}"),
            *("--without-gossip", "--without-mingle", "--without-heartbeat"),
        ]
    )
