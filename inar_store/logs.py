"""JSON logs on stderr, with the id of the request that caused each line."""

import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

from inar_store.settings import Settings, split_keys

request_id: ContextVar[str] = ContextVar("request_id", default="")

_FIELDS = ("job", "kind", "series", "status", "code", "seconds", "method", "route")
_URL_SECRET = re.compile(r"(?<=://)[^/\s@]*@|(?<=password=)[^&\s]+")


class _JsonFormatter(logging.Formatter):
    def __init__(self, secrets: list[str]) -> None:
        super().__init__()
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._redact(record.getMessage()),
        }
        if request_id.get():
            line["request_id"] = request_id.get()
        line |= {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if record.exc_info:
            line["exception"] = self._redact(self.formatException(record.exc_info))
        return orjson.dumps(line, default=str).decode()

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _URL_SECRET.sub("***", text).encode(errors="replace").decode()


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.__stderr__)
    secrets = split_keys(settings.api_key) + split_keys(settings.read_api_key)
    handler.setFormatter(_JsonFormatter(secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("inar_store", "service", "worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
