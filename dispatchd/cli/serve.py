import asyncio
import gc
import logging
from pathlib import Path
from typing import Any

import click

from dispatchd.base import reactor
from dispatchd.base.errors import Failure
from dispatchd.cli.site_options import settings_option, site_option
from dispatchd.daemon.monitoring.logs import start_logging
from dispatchd.daemon.serving import serving
from dispatchd.site.layout import Site

log = logging.getLogger("dispatchd")


@click.command()
@site_option
@click.option("--any-port", is_flag=True, help="Give every listener a free port; see SITE/run/endpoints.json.")
@settings_option
def serve(folder: Path, any_port: bool, settings: list[tuple[str, str]]) -> None:
    """Run the daemon until it is stopped."""
    site = Site.load(folder, settings)
    start_logging(site.config.log)

    async def main(running_reactor: Any) -> None:
        async with serving(running_reactor, site, any_port=any_port) as daemon:
            for name, address in daemon.endpoints.items():
                log.info("%s is at %s", name, address)
            gc.freeze()  # A full collection of all that was imported would stall the reactor for tens of milliseconds.
            log.info("ready, in %s mode", site.config.dispatch.mode)
            await asyncio.Event().wait()

    try:
        reactor.run(main)
    except (Failure, OSError) as failure:
        if site.config.log.format == "text":
            raise
        log.critical("%s", failure)
        raise SystemExit(1) from None
    log.info("stopped")
