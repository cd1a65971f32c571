"""What the commands that work on a site share."""

import asyncio
import getpass
import os
import signal
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

import click

from dispatchd.incidents.model import Author
from dispatchd.room import Change, ControlRoom, View
from dispatchd.site.layout import Site
from dispatchd.wiring import open_room

T = TypeVar("T")

site_option = click.option(
    "--site", "folder", required=True, type=click.Path(path_type=Path), metavar="SITE", help="The site's folder."
)


def run(work: Coroutine[Any, Any, T]) -> T:
    """Run to the end. SIGTERM, like Ctrl-C, lets it clean up first."""
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    return asyncio.run(work)


def in_room(folder: Path, work: Callable[[ControlRoom], Awaitable[T]]) -> T:
    async def main() -> T:
        async with open_room(Site.load(folder)) as room:
            return await work(room)

    return run(main())


def look(folder: Path, read: Callable[[View], Awaitable[T]]) -> T:
    async def work(room: ControlRoom) -> T:
        async with room.view() as view:
            return await read(view)

    return in_room(folder, work)


def alter(folder: Path, write: Callable[[Change], Awaitable[T]]) -> T:
    """One change, in the name of whoever runs the command."""

    async def work(room: ControlRoom) -> T:
        async with room.change(terminal_author()) as change:
            return await write(change)

    return in_room(folder, work)


def terminal_author() -> Author:
    try:
        return Author(name=getpass.getuser())
    except (KeyError, OSError):  # A container's user may have no name.
        return Author(name=f"uid {os.getuid()}")
