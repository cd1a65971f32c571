"""The daemon's log: text or JSON, with no caller's data in its errors, and no flood when a fault lasts."""

import atexit
import contextlib
import json
import logging
import math
import os
import re
import sys
import threading
import time
import traceback
from collections import OrderedDict
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import psycopg
from pydantic import ValidationError
from twisted.logger import STDLibLogObserver, globalLogBeginner

from dispatchd.base.files.text import printable
from dispatchd.base.store.database import error_summary
from dispatchd.base.times import utc_instant
from dispatchd.config.monitoring import Log
from dispatchd.daemon.monitoring.standard_error import StandardError

_REPEAT_AFTER_S = 30
_LINES_REMEMBERED = 1000
_LEAST_LEVELS = {
    **dict.fromkeys(("asyncio", "httpcore", "httpx", "psycopg", "pyftpdlib", "twisted", "uvicorn"), logging.WARNING),
    "psycopg.pool": logging.ERROR,  # It warns of each failed try, and whoever wanted the connection says so too.
}

log = logging.getLogger(__name__)


def start_logging(settings: Log) -> None:
    """Everything that the process has to say goes to standard error, in one form."""
    handler = _Handler()

    def notice_of_loss(lines: int) -> str:
        record = log.makeRecord(log.name, logging.WARNING, "", 0, "%d lines of the log were lost", (lines,), None)
        return handler.format(record) + "\n"

    descriptor = sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    sys.stderr = StandardError(descriptor, notice_of_loss)
    atexit.register(sys.stderr.flush)
    handler.setLevel(settings.level.upper())
    handler.setFormatter(JsonFormatter() if settings.format == "json" else TextFormatter())
    handler.addFilter(Repeats())
    logging.basicConfig(level=handler.level, handlers=[handler], force=True)
    logging.captureWarnings(capture=True)
    for name, level in _LEAST_LEVELS.items():
        logging.getLogger(name).setLevel(level)
    globalLogBeginner.beginLoggingTo([STDLibLogObserver()], redirectStandardIO=False)  # type: ignore[list-item]
    threading.excepthook = lambda failed: log.error("a thread failed", exc_info=failed.exc_value)


class _Handler(logging.Handler):
    """StreamHandler would flush each line, and so wait for it."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(Exception):  # A line that cannot be put into words must not fail whoever logs it.
            sys.stderr.write(self.format(record) + "\n")


class Repeats(logging.Filter):
    """Lets the same warning through once in a while, with a count of those held back."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._lock = threading.Lock()
        self._seen: OrderedDict[tuple[str, ...], tuple[float, int]] = OrderedDict()

    def filter(self, record: logging.LogRecord) -> bool:
        # An alarm is logged only when it changes.
        if record.levelno < logging.WARNING or record.name.startswith("dispatchd.alarms"):
            return True
        line = (record.name, _message(record), *_traceback(record))
        with self._lock:
            now, (shown_at, held) = self._clock(), self._seen.get(line, (-math.inf, 0))
            if now - shown_at < _REPEAT_AFTER_S:
                self._seen[line] = shown_at, held + 1
                return False
            self._seen[line] = now, 0
            if len(self._seen) > _LINES_REMEMBERED:
                self._seen.popitem(last=False)
        record.repeats = held
        return True


class TextFormatter(logging.Formatter):
    """Only a traceback takes further lines, and they are indented."""

    def format(self, record: logging.LogRecord) -> str:
        line = f"{_time(record)} {record.levelname} {record.name}: {_message(record)}"
        if repeats := getattr(record, "repeats", 0):
            line += f" (and {repeats} times since it was last logged)"
        return "\n  ".join(map(printable, (line, *_traceback(record))))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        optional = {"repeats": getattr(record, "repeats", 0), "traceback": _traceback(record)}
        details: dict[str, Any] = getattr(record, "fields", {}) | {key: each for key, each in optional.items() if each}
        return json.dumps(entry | {"message": _message(record)} | details, default=str)


def _time(record: logging.LogRecord) -> str:
    return utc_instant(datetime.fromtimestamp(record.created, UTC))


def _message(record: logging.LogRecord) -> str:
    arguments = record.args
    if isinstance(arguments, tuple):
        arguments = tuple(error_summary(e) if isinstance(e, psycopg.Error | ValidationError) else e for e in arguments)
    try:
        text = str(record.msg) % arguments if arguments else str(record.msg)
    except (TypeError, ValueError):
        text = str(record.msg)
    # asyncio goes on to print a callback's arguments and a task's exception.
    return re.split(r"[\n(]", text)[0] if record.name == "asyncio" else text.strip()


def _traceback(record: logging.LogRecord) -> list[str]:
    """The error, and then each of its causes."""
    error = record.exc_info[1] if record.exc_info else None
    lines: list[str] = []
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        lines.append(f"{'Caused by' if lines else 'Traceback of'} {error_summary(error)}")
        frames = traceback.extract_tb(error.__traceback__)
        lines += [f"  {frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
        if isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        else:
            error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return lines
