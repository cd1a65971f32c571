"""Reading the captures that a command is given: progress, the summary and errors go to standard error."""

import contextlib
import os
import stat
import sys
import threading
from collections.abc import Iterator
from typing import IO

import click

from decoders.errors import CaptureError
from gateway.summary import Summary

_PROGRESS_AFTER_S = 0.5


class CaptureFiles:
    def __init__(self) -> None:
        self.read = 0
        self.failed = 0

    @contextlib.contextmanager
    def reporting(self, name: str) -> Iterator[Summary]:
        """An error in one file is printed and counted, and the others are still read."""
        shown = "standard input" if name == "-" else name if name.isprintable() else ascii(name)
        summary = Summary()
        try:
            try:
                yield summary
            finally:
                sys.stdout.flush()  # Both may go to one place.
        except BrokenPipeError:
            raise
        except (CaptureError, OSError) as error:
            self.failed += 1
            click.echo(f"Error: {shown}: {getattr(error, 'strerror', None) or error}", err=True)
            return
        self.read += 1
        for warning in summary.warnings():
            click.echo(f"Warning: {shown}: {warning}", err=True)
        click.echo(f"{shown}: " + "\n  ".join(summary.account()), err=True)


@contextlib.contextmanager
def open_capture(name: str, summary: Summary) -> Iterator[IO[bytes]]:
    with click.open_file(name, "rb") as stream, contextlib.ExitStack() as stack:
        if sys.stderr.isatty():
            stack.enter_context(_progress(stream, summary))
        yield stream


@contextlib.contextmanager
def _progress(stream: IO[bytes], summary: Summary) -> Iterator[None]:
    """One line, redrawn by a thread so that the reading pays nothing for it. The cursor stays at its start."""
    status = os.fstat(stream.fileno())
    size = status.st_size if stat.S_ISREG(status.st_mode) else 0
    finished = threading.Event()

    def draw() -> None:
        while not finished.wait(_PROGRESS_AFTER_S):
            share = f"{os.lseek(stream.fileno(), 0, os.SEEK_CUR) / size:.0%}, " if size else ""
            click.echo(f"{share}{summary.frames:,} frames, {summary.calls:,} calls\x1b[K\r", nl=False, err=True)
        click.echo("\x1b[K", nl=False, err=True)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
