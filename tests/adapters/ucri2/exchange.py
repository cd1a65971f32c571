"""One control room, whose loops the test turns by hand, and peers that the test plays through the broker's double."""

import json
from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric import rsa

from dispatchd.adapters.ucri2 import inbox, outbox
from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN
from dispatchd.adapters.ucri2.messages import Payload
from tests.support import ARROIOS, body, rows

US, EAST, NORTH = "1.2.3.1", "1.2.3.2", "1.2.3.3"
SHARED = "0a0b0c0d-0000-4000-8000-000000000001"
EARLIER, THEN, LATER = (f"2026-03-02T09:5{minute}:00Z" for minute in (0, 1, 2))
KEY = rsa.generate_private_key(65537, 2048)


def north_by(metres):
    return {"latitude": round(ARROIOS[0] + metres / 111_195, 6), "longitude": ARROIOS[1]}


def an_offer(metres=0, address=None, **more):
    place = {"coordinate": dict(zip(("lat", "lon"), north_by(metres).values(), strict=True))}
    place |= {"address": address} if address else {}
    return {"sharedIncidentId": SHARED, "sentByDispatcherAt": THEN, "missionLocation": place} | more


def schemas(messages):
    return [schema for schema, _ in messages]


def told(messages):
    """The texts of the notifications, by their category."""
    remarks = (each for schema, data in messages if schema == "notification" for each in data["notifications"])
    return {each.get("category"): each["message"] for each in remarks}


@dataclass
class Exchange:
    api: Any
    room: Any
    broker: Any
    link: Any

    async def post(self, path, **fields):
        return body(await self.api.post(f"/incidents/{path}", json=fields))

    async def get(self, path):
        return body(await self.api.get(f"/incidents/{path}"))

    async def alarms(self):
        """The texts of those that are active and about peers, by their kind."""
        query = "SELECT kind, text FROM alarms WHERE cleared_at IS NULL AND kind ~ '^(handover|ucri2|place)_'"
        return dict(await rows(self.room, query))

    async def clear_alarms(self):
        await rows(self.room, "UPDATE alarms SET cleared_at = now() WHERE cleared_at IS NULL")

    async def send(self):
        async with self.room.view() as view:
            lines = await outbox.due_lines(view.connection, view.now)
        for peer, incidents in lines.items():
            await self.link.serve_peer(peer, incidents)

    async def receive(self):
        while self.broker.pending(US):
            await self.link.receive()
        async with self.room.view() as view:
            held = await inbox.held_senders(view.connection)
        for peer in held:  # On a busy machine, a sound entry can be slow.
            await self.link.serve_peer(peer, [])

    async def read_by(self, peer):
        """What the peer gets of all that is due. Its receipts come back."""
        await self.send()
        messages = self.broker.deliver(peer)
        await self.receive()
        return messages

    async def hear(self, peer, schema, data, app=PLAIN):
        app = NOTIFICATION if schema == "notification" else app
        self.broker.inject(peer, US, Payload(app, schema, json.dumps(data)))
        await self.receive()

    async def answer(self, status, peer=EAST):
        shared = [each["shared_id"] for each in await self.get("1/handovers") if each["peer"] == peer][-1]
        if status in ("accepted", "rejected"):
            await self.hear(peer, "acknowledgement", {"sharedIncidentId": shared, "status": status})
        else:
            await self.hear(peer, "completion", {"sharedIncidentId": shared, "status": status})

    async def open(self, **more):
        usual = {"position": north_by(0), "address": {"street": "Rua Um"}, "type": "trauma", "severity": "low"}
        return body(await self.api.post("/incidents", json=usual | more))["id"]

    async def hand_over(self, answer=None, **more):
        """Incident 1 is ours, and EAST has read the offer."""
        await self.open(**more)
        await self.post("1/handovers", peer=EAST)
        ((_, offer),) = await self.read_by(EAST)
        if answer:
            await self.answer(answer)
        return offer

    async def take_over(self, app=PLAIN, **more):
        """Incident 1 came from EAST, which has read our acceptance."""
        await self.hear(EAST, "incident", an_offer(**more), app)
        await self.post("1/accept")
        assert schemas(await self.read_by(EAST)) == ["acknowledgement"]
