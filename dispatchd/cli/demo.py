import asyncio
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.adapters.taps.replaying import replay_calls
from dispatchd.base import reactor
from dispatchd.base.errors import Failure
from dispatchd.base.store.database import fetch_value
from dispatchd.cli.demo_story import Story
from dispatchd.daemon.serving import serving
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.queries import get_incident
from gateway.reading import read_calls
from gateway.summary import Summary
from ws_feed.client import FeedClient

_CAPTURES = sorted(Path(str(files("dispatchd.captures"))).glob("*.pcap"))
_PATIENCE_S = 30
_BACKLOG = "SELECT count(*) FROM feed_packets WHERE acknowledged_at IS NULL"


@click.command()
def demo() -> None:
    """Follow a few calls from capture to dispatch to acknowledged packet, in a throw-away site."""
    reactor.run(_demonstrate)


async def _demonstrate(running_reactor: Any) -> None:
    story = Story()
    async with throw_away_site() as site, serving(running_reactor, site, any_port=True) as daemon:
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
            await _replay_bundled_captures(daemon.room, story)
        finally:
            consumer.cancel()
            await asyncio.wait([consumer])
    story.end()


async def _replay_bundled_captures(room: ControlRoom, story: Story) -> None:
    for capture in _CAPTURES:
        summary = Summary()
        with capture.open("rb") as stream:
            calls = read_calls(stream, room.config.signalling.rules(), summary)
            records = {incident_id: call.record async for call, incident_id, _ in replay_calls(room, calls)}
        await _until_acknowledged(room)
        story.capture(capture.name)
        async with room.view() as view:
            for incident_id, record in records.items():
                story.call(record, await get_incident(view.connection, incident_id), room.config)


async def _until_acknowledged(room: ControlRoom) -> None:
    for _ in range(_PATIENCE_S * 100):
        async with room.view() as view:
            if not await fetch_value(view.connection, _BACKLOG):
                return
        await asyncio.sleep(0.01)
    raise Failure(f"the consumer did not acknowledge its packets within {_PATIENCE_S} s")
