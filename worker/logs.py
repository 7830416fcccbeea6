"""Structured logs on standard error: JSON lines, or plain lines on a terminal. Keys and passwords are masked."""

import json
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from feederplan.store.errors import DiskFull, Unavailable

_SECRET = re.compile(r"(?<=fp_[0-9a-f]{8}_)[0-9a-f]+|(?<=://)[^/\s@]*:[^/\s@]*(?=@)")
_context: ContextVar[dict[str, object] | None] = ContextVar("log_context", default=None)
_logger = logging.getLogger("feederplan")


def log(event: str, level: int = logging.INFO, *, trace: bool = False, **fields: object) -> None:
    """Write one line about `event`, with `fields`. With `trace`, add the traceback of the exception being handled."""
    _logger.log(level, event, exc_info=trace, extra={"fields": fields})


def log_outage(error: Unavailable) -> None:
    """Log a warning that the disk is full or that the database does not answer, with the cause."""
    event = "disk is full" if isinstance(error, DiskFull) else "database does not answer"
    log(event, logging.WARNING, error=str(error.__cause__ or "Only the reserve is left."))


@contextmanager
def about(**fields: object) -> Iterator[None]:
    """Add `fields`, such as a request's or a job's id, to every line logged inside."""
    token = _context.set((_context.get() or {}) | fields)
    try:
        yield
    finally:
        _context.reset(token)


def masked(text: str) -> str:
    """Return the text with the secret part of API keys, and the credentials in URLs, replaced by stars."""
    return _SECRET.sub("***", text)


class _Formatter(logging.Formatter):
    def __init__(self, plain: bool) -> None:
        super().__init__()
        self._plain = plain

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = (_context.get() or {}) | getattr(record, "fields", {})
        trace = {"trace": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._plain:
            pairs = " ".join(f"{name}={value!r}" for name, value in fields.items())
            return masked("\n".join([f"{time} {record.levelname} {record.getMessage()} {pairs}", *trace.values()]))
        head = {"time": time, "level": record.levelname.lower(), "event": record.getMessage(), "pid": record.process}
        return masked(json.dumps(head | fields | trace, default=str))


def configure(level: str) -> None:
    """Send the log to standard error, from `level` up. Libraries are logged only from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(plain=sys.stderr.isatty()))
    logging.basicConfig(handlers=[handler], level=logging.ERROR if level == "error" else logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())
