import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import click

from dispatchd.adapters.taps.aside import Aside, AsideCall, name_of
from dispatchd.adapters.taps.journal import lines_of
from dispatchd.adapters.taps.replaying import handle_call
from dispatchd.adapters.taps.spool import read_line
from dispatchd.base.errors import NotFound
from dispatchd.base.files.text import printable
from dispatchd.base.store.database import error_summary
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import in_room, look, terminal_author
from dispatchd.cli.site_options import site_option
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import ControlRoom, View
from dispatchd.site.layout import Site
from gateway.records import Call

_CALLING = re.compile(rb'"calling":"([0-9]+)("?)')


@dataclass(frozen=True)
class _Listed:
    id: str | None
    state: str
    calling: str | None
    time: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None
    tap: str | None = None
    cause: str | None = None


@click.group()
def spool() -> None:
    """Calls that have no incident yet: whom to ring back."""


@spool.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The calls that are set aside, and those that wait for the database. It needs no database."""
    columns = ["id", "state", "time", "calling", "latitude", "longitude", "tap", "cause"]
    print_list(list(_listing(Site.load(folder))), form, columns)


@spool.command()
@click.argument("names", metavar="[ID]...", nargs=-1)
@site_option
def enter(names: tuple[str, ...], folder: Path) -> None:
    """Give calls that were set aside their incidents: these, or else all."""
    aside = Aside(Site.load(folder).spool)
    found = _find(aside, names)

    async def enter_all(room: ControlRoom) -> bool:
        has_failed = False
        for name, each in found.items():
            if not isinstance(each, AsideCall):
                click.echo(f"{name}: a damaged line, which can only be discarded", err=True)
                has_failed = True
                continue
            try:
                incident_id, _ = await handle_call(room, each.call)
            except Exception as error:  # noqa: BLE001 - It must not keep the others out.
                click.echo(f"{name}: still cannot be entered: {printable(error_summary(error))}", err=True)
                has_failed = True
                continue
            async with room.view(terminal_author()) as view:
                await _remove(view, aside, name, "spool.enter", {"incident": incident_id})
            click.echo(f"{name}: incident {incident_id}")
        return not has_failed

    if not found:
        click.echo("No call is set aside.", err=True)
    elif not in_room(folder, enter_all):
        sys.exit(1)


@spool.command()
@click.argument("name", metavar="ID")
@click.option("--reason", required=True, help="Such as: rang back, and opened incident 41.")
@site_option
def discard(name: str, reason: str, folder: Path) -> None:
    """Forget a call that was set aside, once it has been dealt with in another way."""
    if not reason.strip():
        raise click.BadParameter("say what became of the caller", param_hint="--reason")
    aside = Aside(Site.load(folder).spool)
    _find(aside, (name,))
    look(folder, lambda view: _remove(view, aside, name, "spool.discard", {"reason": printable(reason)}))


def _find(aside: Aside, names: tuple[str, ...]) -> dict[str, AsideCall | bytes]:
    known = aside.names()
    if unknown := [name for name in names if name not in known]:
        raise NotFound(f"no call {unknown[0]!r} is set aside; see `dispatchd spool list`")
    return {name: each for name in names or known if (each := aside.read(name))}


async def _remove(view: View, aside: Aside, name: str, action: str, facts: dict[str, object]) -> None:
    gone = aside.read(name)
    await view.audit(action, f"call {name}", after=facts)
    aside.remove(name)
    left = {each.tap for each in map(aside.read, aside.names()) if isinstance(each, AsideCall)}
    if isinstance(gone, AsideCall) and gone.tap not in left:
        await clear_alarm(view.connection, "tap_call_failed", view.config.on_node(gone.tap))


def _listing(site: Site) -> Iterator[_Listed]:
    aside = _find(Aside(site.spool), ())
    kept = {name: each for name, each in aside.items() if isinstance(each, AsideCall)}
    for name, each in sorted(kept.items(), key=lambda pair: pair[1].call.record.time):
        yield _listed(name, "set_aside", each.tap, each.call, each.cause)
    for name, line in aside.items():
        if isinstance(line, bytes):
            found = _CALLING.search(line)
            yield _Listed(name, "damaged", found[1].decode() + ("" if found[2] else "…") if found else None)
    waiting: dict[str, tuple[str, Call]] = {}
    for path in sorted(site.spool.glob("*.jsonl")):
        with suppress(FileNotFoundError):
            waiting |= {name_of(read[1]): read for read in map(read_line, lines_of(path)) if read}
    yield from (_listed(None, "waiting", *read) for name, read in waiting.items() if name not in aside)


def _listed(name: str | None, state: str, tap: str, call: Call, cause: str | None = None) -> _Listed:
    record, place = call.record, call.record.location
    latitude, longitude = (place.latitude, place.longitude) if place else (None, None)
    return _Listed(name, state, record.calling, record.time, latitude, longitude, tap, cause)
