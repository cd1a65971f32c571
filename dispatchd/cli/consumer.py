from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from dispatchd.adapters.sinesp import backlog, consumers, removal, skipping
from dispatchd.adapters.sinesp.consumers import Consumer, ConsumerChanges, Dialect, NewConsumer, Registration, Renewal
from dispatchd.base.errors import Failure
from dispatchd.cli.choices import Choice
from dispatchd.cli.output import format_option, print_list, print_table
from dispatchd.cli.quantities import Whole
from dispatchd.cli.site_access import alter, in_room, look, study, terminal_author, validated
from dispatchd.cli.site_options import not_blank, site_option
from dispatchd.room.control import ControlRoom
from dispatchd.site.certificates import as_pem, issue_by_site, read_certificate
from dispatchd.site.layout import Site

_Command = Callable[..., None]
_COLUMNS = ["name", "enabled", "system", "uf", "host", "address", "centres", "dialect", "proof"]


def _particulars(command: _Command) -> _Command:
    options = [
        click.option("--system-code", help="The system's abbreviation (sigla). At first, its name."),
        click.option("--uf", help="Its Brazilian state, such as DF."),
        click.option("--address", help="The address or network that it may connect from."),
        click.option("--centre", "centres", multiple=True, help="Send only this centre's packets. May be repeated."),
        click.option("--dialect", type=Choice(get_args(Dialect))),
        click.option("--header-only/--mutual-tls", default=None, help="Header-only needs --address, and no key."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _credentials(command: _Command) -> _Command:
    theirs = click.option(
        "--certificate",
        type=click.Path(path_type=Path),
        callback=lambda _context, _option, path: path and as_pem(read_certificate(path)),
        help="Its own, in PEM or DER. Without it, the site issues one into SITE/consumers/NAME.",
    )
    return theirs(click.option("--host", help="The machine's id, which the certificate must name.")(command))


@click.group()
def consumer() -> None:
    """The systems that get the feed."""


@consumer.command()
@click.argument("name")
@_credentials
@_particulars
@site_option
def add(folder: Path, centres: tuple[str, ...], **given: Any) -> None:
    """Register a consumer. Its packets queue from now on."""
    site, new = Site.load(folder), validated(NewConsumer, centres=centres, **given)
    _hand_over(site, alter(folder, lambda change: consumers.add_consumer(change, new, partial(issue_by_site, site))))


@consumer.command()
@click.argument("name")
@_credentials
@site_option
def renew(name: str, folder: Path, **given: Any) -> None:
    """Replace a consumer's certificate. Its queue stays, and the old certificate stops working at once."""
    site, renewal = Site.load(folder), validated(Renewal, **given)
    issue = partial(issue_by_site, site)
    _hand_over(site, alter(folder, lambda change: consumers.renew_consumer(change, name, renewal, issue)))


@consumer.command("set")
@click.argument("name")
@_particulars
@click.option(
    "--active/--inactive", "enabled", default=None, help="An inactive one is cut off; its packets still queue."
)
@click.option("--any-address", is_flag=True, help="Forget its address.")
@click.option("--all-centres", is_flag=True, help="Forget its centres.")
@site_option
def set_(name: str, folder: Path, centres: tuple[str, ...], any_address: bool, all_centres: bool, **given: Any) -> None:
    """Change what is registered of a consumer."""
    if (any_address and given["address"]) or (all_centres and centres):
        raise click.UsageError("--any-address cannot go with --address, nor --all-centres with --centre")
    changes = validated(ConsumerChanges, centres=centres if centres or all_centres else None, **given)
    _change(folder, name, changes.model_copy(update={"address": None}) if any_address else changes)


@consumer.command()
@click.argument("name")
@site_option
def disable(name: str, folder: Path) -> None:
    """The same as `set --inactive`."""
    _change(folder, name, ConsumerChanges(enabled=False))


@consumer.command()
@click.argument("name")
@site_option
def enable(name: str, folder: Path) -> None:
    """The same as `set --active`."""
    _change(folder, name, ConsumerChanges(enabled=True))


@consumer.command()
@click.argument("name")
@site_option
def remove(name: str, folder: Path) -> None:
    """Cut a consumer off for good, and delete its queue, its log and its files."""

    async def work(room: ControlRoom) -> None:
        dropped = await removal.remove_consumer(room, Site.load(folder), terminal_author(), name)
        click.echo(f"Removed {name}, with {dropped} packets that it had not acknowledged.")
        await removal.purge_queues(room)

    in_room(folder, work)


@consumer.command()
@click.argument("name")
@click.argument("packet", type=Whole(1, 2**53))
@click.option("--reason", required=True, callback=not_blank)
@site_option
def skip(name: str, packet: int, reason: str, folder: Path) -> None:
    """Pass over the packet that a consumer cannot take. `list` shows its number as the oldest."""
    alter(folder, lambda change: skipping.skip_packet(change, name, packet, reason))
    click.echo(f"Skipped packet {packet}. Tell the consumer's owners, since it leaves a gap in idPacote.")


@consumer.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """Every consumer, with its backlog."""
    found = look(folder, lambda view: backlog.list_consumers(view.connection))
    headings = [*_COLUMNS, "backlog", "oldest", "waiting since"]
    print_list(
        found, form, headings, lambda each: [*_cells(each), each.backlog, each.oldest_packet, each.waiting_since]
    )


@consumer.command()
@click.argument("name")
@click.option("--limit", type=Whole(1, 1_000_000), default=50, show_default=True)
@click.option("--offset", type=Whole(0, 10**12), default=0, help="Skip this many of the newest.")
@site_option
@format_option
def log(name: str, limit: int, offset: int, folder: Path, form: str) -> None:
    """When each packet was queued, sent and acknowledged. Newest first."""
    found = study(folder, lambda view: backlog.read_log(view.connection, name, limit, offset))
    print_list(found, form, list(backlog.LoggedPacket.model_fields))


def _change(folder: Path, name: str, changes: ConsumerChanges) -> None:
    _hand_over(Site.load(folder), alter(folder, lambda change: consumers.change_consumer(change, name, changes)))


def _hand_over(site: Site, registration: Registration) -> None:
    """After the commit, so that a refused change never replaces a key that is in use."""
    name = registration.consumer.name
    try:
        registration.save_in(site)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}"
        raise Failure(f"{cause}. {name} is registered, but has no key: mend that, then `consumer renew` it") from None
    print_table(_COLUMNS, [_cells(registration.consumer)])
    if registration.key:
        click.echo(f"Certificate: {site.consumer_certificate(name)}\nKey: {site.consumer_key(name)}")
    if registration.path:
        click.echo(f"Secret path, in place of /feed, shown only now: {registration.path}")


def _cells(each: Consumer) -> list[object]:
    scope = [each.address or "any", ",".join(each.centres) or "all"]
    proof = "header-only" if each.header_only else "mutual-tls"
    return [each.name, each.enabled, each.system_code, each.uf, each.host, *scope, each.dialect, proof]
