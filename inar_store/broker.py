"""Celery's configuration, and sending units of work by task name."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery

from inar_store.keys import Keys, Queue
from inar_store.settings import Settings

TASK = "inar.run_units"
_UNITS_PER_BULK_TASK = 16
_log = logging.getLogger(__name__)


def make_celery(settings: Settings) -> Celery:
    app = Celery("inar", broker=_broker_url(settings.url), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry=False,
        # One message a process, so that no work waits behind a busy worker while another idles.
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_hijack_root_logger=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_connection_timeout=settings.redis_timeout,
        broker_transport_options={
            "global_keyprefix": Keys(settings.key_prefix).broker,
            "socket_timeout": settings.redis_timeout,
            "socket_connect_timeout": settings.redis_timeout,
            "priority_steps": [0],
            # Leases do the work of kombu's own record of unacknowledged messages, whose writes
            # fail on a full server.
            "ack_emulation": False,
            # With a poll's own second, the silence after which a connection counts as dead.
            "health_check_interval": max(math.ceil(settings.job_lease / 2), 1),
        },
    )
    return app


def _broker_url(url: str) -> str:
    """Celery spells a Unix socket, its database and TLS differently from redis-py."""
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    if parts.scheme == "unix":
        database = urlencode({"virtual_host": query.get("db", "0")})
        user = f":{query['password']}@" if "password" in query else parts.netloc
        return f"redis+socket://{user}{parts.path}?{database}"
    if parts.scheme == "rediss":
        query.setdefault("ssl_cert_reqs", "required")
    path = f"/{query.pop('db')}" if "db" in query else parts.path
    return parts._replace(path=path, query=urlencode(query)).geturl()


class Broker:
    """Sends from a thread of its own, without waiting.

    A unit is recorded in Redis before it is sent, and the sweep sends again whatever got lost.
    """

    def __init__(self, settings: Settings) -> None:
        self._app = make_celery(settings)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._thread = ThreadPoolExecutor(1, "inar-broker")

    def send(self, queue: Queue, units: Sequence[str]) -> None:
        if units:
            self._thread.submit(self._send, queue, list(units))

    def prepare(self) -> None:
        """Connect ahead of the first job."""
        self._thread.submit(self._connect)

    def close(self) -> None:
        self._thread.shutdown()
        self._app.close()

    def _connect(self) -> None:
        with self._app.producer_or_acquire() as producer:
            producer.connection.ensure_connection(max_retries=0)

    def _send(self, queue: Queue, units: list[str]) -> None:
        size = _UNITS_PER_BULK_TASK if queue == "bulk" else 1
        try:
            for start in range(0, len(units), size):
                self._app.send_task(TASK, [units[start : start + size]], queue=queue)
        except Exception as error:
            _log.warning("work was not sent; the sweep will send it: %s", type(error).__name__)
