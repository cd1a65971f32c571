import json
import logging
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from dispatchd.base import reactor
from dispatchd.base.errors import Failure
from dispatchd.cli.quantities import Whole
from dispatchd.site.layout import Site
from ws_feed.client import FeedClient, FeedError
from ws_feed.tls import UnusablePem

_FILE = click.Path(path_type=Path, dir_okay=False)
# In JSON a raw line break can only be white space between tokens.
_LINE_BREAKS = str.maketrans("\r\n", "  ")


@click.command()
@click.argument("url", required=False)
@click.option("--site", "folder", type=click.Path(path_type=Path), metavar="SITE", help="Take the rest from this site.")
@click.option("--consumer", metavar="NAME", help="Which of the site's consumers to be.  [default: sample]")
@click.option("--ca", type=_FILE, help="The authority that issued the server's certificate.")
@click.option("--cert", type=_FILE, help="The consumer's certificate.")
@click.option("--key", type=_FILE, help="The consumer's private key.")
@click.option("--count", type=Whole(min=1), metavar="N", help="Leave after N packets.")
def listen(
    url: str | None,
    folder: Path | None,
    consumer: str | None,
    ca: Path | None,
    cert: Path | None,
    key: Path | None,
    count: int | None,
) -> None:
    """Be a consumer of the feed, and print one packet per line.

    Each packet printed is acknowledged, and so leaves that consumer's queue.
    """
    if folder:
        site, name = Site.load(folder), consumer or "sample"
        if not cert and not site.consumer_certificate(name).exists():
            raise Failure(f"{folder} has no certificate for a consumer {name!r}: see --consumer, or --cert and --key")
        ca = ca or site.authority_certificate
        cert, key = cert or site.consumer_certificate(name), key or site.consumer_key(name)
        url_source = (lambda: url) if url else partial(_announced_url, site)
    elif consumer:
        raise click.UsageError("--consumer needs --site, which must be typed here, since listening empties a queue")
    elif url and ca and cert and key:
        url_source = partial(str, url)
    else:
        raise click.UsageError("give --site, or a URL with --ca, --cert and --key")

    files = {"ca": ca, "certificate": cert, "key": key}
    pems = ca.read_bytes(), cert.read_bytes(), key.read_bytes()
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    try:
        reactor.run(partial(_consume, url_source, pems, count))
    except UnusablePem as error:
        raise Failure(f"{files[error.part]}: {error}") from None
    except FeedError as error:
        raise Failure(str(error)) from None


async def _consume(
    url_source: Callable[[], str], pems: tuple[bytes, bytes, bytes], count: int | None, running_reactor: Any
) -> None:
    printed = 0

    def show(number: int, text: str) -> None:
        nonlocal printed
        sys.stdout.buffer.write(text.translate(_LINE_BREAKS).encode() + b"\n")
        sys.stdout.buffer.flush()
        printed += 1
        if printed == count:
            client.stop()

    client = FeedClient(running_reactor, url_source, *pems, show)
    await client.run()


def _announced_url(site: Site) -> str:
    try:
        return str(json.loads(site.endpoints.read_bytes())["feed"])
    except FileNotFoundError:
        raise OSError(f"{site.folder}: `dispatchd serve` is not running") from None
    except PermissionError as error:
        raise Failure(f"{site.endpoints}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise Failure(f"{site.endpoints}: not a JSON object with the key `feed`") from None
