"""What the commands that work on a site share."""

import asyncio
import getpass
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import BaseModel, ValidationError

from dispatchd.base.errors import Failure, Invalid
from dispatchd.base.files.mistakes import explain
from dispatchd.room.control import Change, ControlRoom, View
from dispatchd.room.model.incident import Author
from dispatchd.room.routing.router import Router
from dispatchd.site.database import open_database
from dispatchd.site.layout import Site

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

_LONGEST_QUERY_S = 600
_OPTION_OF_FIELD = {"position": "place", "neighbourhood": "place"}


def validated(model: type[Model], **values: Any) -> Model:
    """Options as one of the core's values. Those that were not given are left unset."""
    try:
        return model.model_validate({name: value for name, value in values.items() if value is not None})
    except ValidationError as errors:
        error = errors.errors()[0]
        raise Failure(f"{_as_typed(error['loc'])}: {explain(error)}".removeprefix(": ")) from None


def _as_typed(path: Sequence[str | int]) -> str:
    """The option or argument that a field came from."""
    context = click.get_current_context(silent=True)
    for parameter in context.command.params if context and path else ():
        if parameter.name in (path[0], _OPTION_OF_FIELD.get(str(path[0]))):
            return parameter.opts[0] if isinstance(parameter, click.Option) else parameter.human_readable_name
    return ".".join(map(str, path))


def ask_password() -> str:
    """Never an option, which other users of the machine could read."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


def run(work: Coroutine[Any, Any, T]) -> T:
    """Run to the end. SIGTERM, like Ctrl-C, lets it clean up first."""
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        return asyncio.run(work)
    except Invalid as invalid:
        raise Invalid(_as_typed([invalid.field]), invalid.cause) from None


def in_room(folder: Path, work: Callable[[ControlRoom], Awaitable[T]]) -> T:
    from dispatchd.daemon.wiring import open_room

    async def main() -> T:
        async with open_room(Site.load(folder)) as room:
            return await work(room)

    return run(main())


def look(folder: Path, read: Callable[[View], Awaitable[T]]) -> T:
    """It changes nothing, and so needs no adapter."""

    async def main() -> T:
        site = Site.load(folder)
        async with open_database(site) as pool:
            room = ControlRoom(site.config, pool, Router(site.config.roads), observers=())
            async with room.view(terminal_author()) as view:
                return await read(view)

    return run(main())


def study(folder: Path, read: Callable[[View], Awaitable[T]]) -> T:
    """A look at the past, which may be long."""

    async def unhurried(view: View) -> T:
        async with view.connection.unhurried(_LONGEST_QUERY_S):
            return await read(view)

    return look(folder, unhurried)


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
