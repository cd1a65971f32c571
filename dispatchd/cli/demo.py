import asyncio
import contextlib
import ssl
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import httpx

from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.adapters.taps.replaying import replay_calls
from dispatchd.base import reactor
from dispatchd.base.errors import Failure
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.base.store.database import fetch_value
from dispatchd.cli.demo_story import Story
from dispatchd.daemon.serving import Daemon, serving
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.queries import get_incident
from dispatchd.site.layout import Site
from gateway.reading import read_calls
from gateway.summary import Summary
from gateway.synth.aml import PlannedReport, report_bytes
from ws_feed.client import FeedClient

_CAPTURES = sorted(Path(str(files("dispatchd.captures"))).glob("*.pcap"))
_PATIENCE_S = 30
_ALL_ACKNOWLEDGED = "SELECT NOT EXISTS (SELECT FROM feed_packets WHERE acknowledged_at IS NULL)"
_REPORT_JOINED = "SELECT EXISTS (SELECT FROM incidents WHERE positions <> '[]' AND assessed)"


@click.command()
def demo() -> None:
    """Follow a few calls from capture to dispatch to acknowledged packet, in a throw-away site."""
    reactor.run(_demonstrate)


async def _demonstrate(running_reactor: Any) -> None:
    story = Story()
    async with contextlib.AsyncExitStack() as stack:
        site = Site.load((await stack.enter_async_context(throw_away_site())).folder, [("aml.port", "0")])
        daemon = await stack.enter_async_context(serving(running_reactor, site, any_port=True))
        story.begin(daemon.endpoints["feed"])
        client = FeedClient(
            running_reactor,
            lambda: daemon.endpoints["feed"],
            site.authority_certificate.read_bytes(),
            site.consumer_certificate(SAMPLE_CONSUMER).read_bytes(),
            site.consumer_key(SAMPLE_CONSUMER).read_bytes(),
            story.receive,
        )
        consumer = asyncio.create_task(client.run())
        try:
            await _replay_bundled_captures(site, daemon, story)
        finally:
            consumer.cancel()
            await asyncio.wait([consumer])
    story.end()


async def _replay_bundled_captures(site: Site, daemon: Daemon, story: Story) -> None:
    room = daemon.room
    for capture in _CAPTURES:
        summary = Summary()
        with capture.open("rb") as stream:
            calls = read_calls(stream, room.config.signalling.rules(), summary)
            records = {incident_id: call.record async for call, incident_id, _ in replay_calls(room, calls)}
        if (report := capture.with_name(f"{capture.stem}-report.yaml")).exists():
            await _post_as_a_handset(site, daemon.endpoints["aml"], report)
            await _until(room, _REPORT_JOINED, "the handset's report did not join its call")
        await _until(room, _ALL_ACKNOWLEDGED, "the consumer did not acknowledge its packets")
        story.capture(capture.name)
        async with room.view() as view:
            for incident_id, record in records.items():
                story.call(record, await get_incident(view.connection, incident_id), room.config)


async def _post_as_a_handset(site: Site, address: str, report: Path) -> None:
    form = report_bytes(YamlDocument.read(report).validate(PlannedReport), "https", datetime.now(UTC))
    trust = ssl.create_default_context(cafile=site.authority_certificate)
    async with httpx.AsyncClient(verify=trust, trust_env=False, timeout=_PATIENCE_S) as client:
        await client.post(f"{address}/aml", content=form, headers={"Content-Type": "application/x-www-form-urlencoded"})


async def _until(room: ControlRoom, condition: str, failure: str) -> None:
    for _ in range(_PATIENCE_S * 100):
        async with room.view() as view:
            if await fetch_value(view.connection, condition):
                return
        await asyncio.sleep(0.01)
    raise Failure(f"{failure} within {_PATIENCE_S} s")
