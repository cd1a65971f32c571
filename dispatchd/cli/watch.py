"""`dispatchd watch`. One task reads and another draws, so that a database which hangs cannot freeze the screen."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
import termios
import tty
from collections.abc import Iterator
from pathlib import Path

import click
from rich.console import Console
from rich.control import Control

from dispatchd.base.errors import Failure
from dispatchd.cli.site_access import run
from dispatchd.cli.site_options import site_option
from dispatchd.cli.watch_reading import Lookout
from dispatchd.cli.watch_screen import draw
from dispatchd.site.layout import Site

_DRAW_EVERY_S = 0.5
_WIDTH_OF_A_FILE = 200


@click.command()
@site_option
@click.option("--once", is_flag=True, help="Print all of it once, as when the output is no terminal.")
def watch(folder: Path, once: bool) -> None:
    """Show the room live: incidents, units, taps, consumers and alarms. It changes nothing. Leave with q."""
    lookout, console = Lookout(Site.load(folder)), Console(highlight=False)
    if once or not sys.stdout.isatty() or console.is_dumb_terminal:
        return _print_once(lookout, console)
    logging.getLogger().addHandler(logging.NullHandler())  # The screen says what is wrong, and a log would tear it.
    with contextlib.suppress(KeyboardInterrupt):
        run(_show(lookout, console))
    return None


def _print_once(lookout: Lookout, console: Console) -> None:
    run(lookout.follow(once=True))
    if lookout.problem:
        raise Failure(f"the database is away: {lookout.problem}")
    for line in draw(lookout.sight(), console.width if sys.stdout.isatty() else _WIDTH_OF_A_FILE, None):
        line.rstrip()
        console.print(line, soft_wrap=True)


async def _show(lookout: Lookout, console: Console) -> None:
    reading, keys = asyncio.create_task(lookout.follow()), asyncio.Queue[bytes]()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTSTP, keys.put_nowait, b"\x1a")
    try:
        while await _draw_until_a_key(lookout, console, reading, keys) == b"\x1a":
            signal.raise_signal(signal.SIGSTOP)  # Ctrl-Z, now that no picture is left behind to grow old.
    finally:
        while reading.cancel():  # psycopg's pool may swallow one.
            await asyncio.wait([reading], timeout=_DRAW_EVERY_S)


async def _draw_until_a_key(
    lookout: Lookout, console: Console, reading: asyncio.Task[None], keys: asyncio.Queue[bytes]
) -> bytes:
    with _keyboard(keys), console.screen() as screen:
        while not reading.done():
            with console:  # In one write, over the last picture.
                console.control(Control.home())
                screen.update(*draw(lookout.sight(), *console.size))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_DRAW_EVERY_S):
                    return await keys.get()
    reading.result()
    return b""


@contextlib.contextmanager
def _keyboard(keys: asyncio.Queue[bytes]) -> Iterator[None]:
    """Keys are not echoed over the picture, and Ctrl-S does not freeze it."""
    if not sys.stdin.isatty():
        yield
        return
    keyboard, loop = sys.stdin.fileno(), asyncio.get_running_loop()

    def read() -> None:
        typed = b""
        with contextlib.suppress(OSError):  # The terminal has gone.
            typed = os.read(keyboard, 100)
        if not typed or typed.lower() == b"q":
            keys.put_nowait(b"q")

    before = termios.tcgetattr(keyboard)
    tty.setcbreak(keyboard)
    modes = termios.tcgetattr(keyboard)
    modes[tty.IFLAG] &= ~termios.IXON
    termios.tcsetattr(keyboard, termios.TCSANOW, modes)
    loop.add_reader(keyboard, read)
    try:
        yield
    finally:
        loop.remove_reader(keyboard)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)
