"""A site's rules and its BD-112L register, for `decode --site`."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

from dispatchd.cli.site_access import terminal_author
from dispatchd.daemon.wiring import open_room
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.line_lookup import look_up
from dispatchd.site.layout import Site
from gateway.records import Call, LocationRecord
from gateway.rules import CallRules


def with_options(rules: CallRules, options: CallRules) -> CallRules:
    """The site's rules, and over them what the command line says."""
    assumed = {name: value for name, value in asdict(options.assumptions).items() if value is not None}
    return replace(
        rules,
        access_numbers=rules.access_numbers | options.access_numbers,
        north=rules.north and options.north,
        west=rules.west and options.west,
        assumptions=replace(rules.assumptions, **assumed),
    )


@contextlib.contextmanager
def register_of(site: Site) -> Iterator[Callable[[Call], LocationRecord]]:
    """Yield a function that gives a call's record its line. Other calls are private, and are not looked up."""

    async def complete(room: ControlRoom, call: Call) -> LocationRecord:
        record = call.record
        if record.location or not record.calling or not call.is_emergency:
            return record
        async with room.view(terminal_author()) as view:
            return replace(record, line=await look_up(view, record.calling))

    stack = contextlib.AsyncExitStack()
    with asyncio.Runner() as runner:
        try:
            room = runner.run(stack.enter_async_context(open_room(site)))
            yield lambda call: runner.run(complete(room, call))
        finally:
            runner.run(stack.aclose())
