"""A participant's side of the UCRI2 transport layer 2.0: send, receive and commit."""

import asyncio
import contextlib
import hashlib
import json
import re
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from uuid import UUID

from cryptography.hazmat.primitives.asymmetric import rsa
from pydantic import BaseModel, Field, StringConstraints, TypeAdapter, ValidationError

from dispatchd.adapters.ucri2.keys import signing_key
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.adapters.ucri2.registry import EntryUnreadable, Participant, Registry
from dispatchd.adapters.ucri2.signatures import Signed, sign
from dispatchd.adapters.ucri2.transport_http import BrokerAway, BrokerRefusal, Oversized, Session, new_client, one_line
from dispatchd.base.errors import Failure
from dispatchd.config import ucri2_broker
from dispatchd.site.layout import Site

__all__ = ["Broker", "BrokerAway", "BrokerRefusal", "EntryUnreadable", "Received", "open_broker"]

_POLL_S = 25
_BATCH = 20
_ENTRY_PATIENCE_S = 0.5  # Other peers' messages wait behind one whose sender is being looked up.
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 10, 86_400
_TOO_DEEP = "bad envelope: it is nested too deeply"
_OID = TypeAdapter[str](ucri2_broker.Oid)
_Name = Annotated[str, StringConstraints(pattern=r"^[!-~]{1,200}$")]


@dataclass(frozen=True)
class Received:
    sequence: int
    """Only for the commit: a broker that restarts counts from 1 again."""
    message_id: str
    source: str
    payload: Payload | None
    problem: str | None
    """Why it must be kept aside. It then has no payload, and its id and source are mere claims."""
    envelope: str
    """JSON text in ASCII."""
    is_held: bool = False
    """Its problem is only that its sender's registry entry has yet to be read."""


class _WirePayload(BaseModel):
    app: _Name = Field(alias="appId")
    version: _Name = Field(alias="appVersion")
    message: _Name = Field(alias="schemaId")
    content_type: Literal["application/json"] = Field(alias="contentType")
    data: Annotated[str, StringConstraints(min_length=1)]


class _Envelope(BaseModel):
    message_id: _Name = Field(alias="messageId")
    source: ucri2_broker.Oid
    payload: _WirePayload
    signature: str | None = None


class Broker:
    def __init__(self, session: Session, config: ucri2_broker.Broker, key: rsa.RSAPrivateKey) -> None:
        self._session = session
        self._config = config
        self._key = key
        self._registry = Registry(session)

    async def participant(self, oid: str, afresh: bool = False) -> Participant | None:
        return await self._registry.find(oid, afresh) if _is_oid(oid) else None

    async def participants(self) -> list[Participant]:
        return await self._registry.everyone()

    async def send(self, message_id: UUID, destination: str, payload: Payload, timeout_s: int) -> None:
        """Only a valid envelope leaves: the reference answers any other with a 500, which would be retried forever."""
        if not _is_oid(destination):
            raise BrokerRefusal(f"{destination!r} is not an OID")
        fields = {
            "appId": payload.app.id,
            "appVersion": payload.app.version,
            "schemaId": payload.schema,
            "contentType": "application/json",
            "data": payload.data,
        }
        form = self._config.signature_forms.get(destination)
        envelope = {
            "messageId": str(message_id),
            "source": self._config.oid,
            "destinations": [destination],
            "timeout": min(max(timeout_s, _SHORTEST_HOLD_S), _LONGEST_HOLD_S),
            "ack": "ALL",
            "payload": fields,
            "signature": sign(Signed(self._config.oid, destination, fields), self._key, form),
        }
        await self._session.call("/messaging/send", envelope)

    async def receive(self, held_up: Collection[str] = ()) -> list[Received]:
        """One long poll. What it returns comes again until it is committed.

        Messages from the senders in `held_up` are marked as held, so that they do not overtake those that are.
        """
        with contextlib.suppress(Oversized):
            return await self._poll(_BATCH, set(held_up))
        try:
            return await self._poll(1, set(held_up))
        except Oversized as error:
            if error.sequence is None:
                raise
            message_id, source = (_claimed(name, error.start) for name in ("messageId", "source"))
            envelope = json.dumps({"start": error.start})
            return [Received(error.sequence, message_id or _stand_in_id(envelope), source, None, str(error), envelope)]

    async def commit(self, sequence: int) -> None:
        """The broker drops this message and all before it."""
        await self._session.call("/messaging/commit", {"destination": self._config.oid, "sequenceId": sequence})

    async def _poll(self, most: int, held_up: set[str]) -> list[Received]:
        request = {"destinations": [self._config.oid], "maxMessages": most, "maxDelay": _POLL_S}
        match await self._session.call("/messaging/receive", request, wait_s=_POLL_S):
            case None:
                return []
            case {"messages": list(items)} if all(map(_can_be_committed, items)):
                in_order = sorted(items, key=lambda item: item["sequenceId"])
                return [await self._examine_or_hold(item, held_up) for item in in_order]
        raise BrokerAway("the broker's answer to a poll is not a list of messages with sequence ids")

    async def _examine_or_hold(self, item: dict[str, Any], held_up: set[str]) -> Received:
        source = one_line(item.get("source", ""))
        if source not in held_up:
            with contextlib.suppress(EntryUnreadable, TimeoutError):
                async with asyncio.timeout(_ENTRY_PATIENCE_S):
                    return await self.examine(item)
        held_up.add(source)
        return _received(item, None, "it waits for its sender's registry entry to be read", is_held=True)

    async def examine(self, item: dict[str, Any]) -> Received:
        payload = problem = None
        try:
            envelope = _Envelope.model_validate(item)
        except ValidationError as error:
            first = error.errors()[0]
            problem = f"bad envelope: {'.'.join(map(str, first['loc']))}: {first['msg']}"
        else:
            # Checked as addressed to us, whatever it says: older brokers name the destination in other ways.
            signed = Signed(envelope.source, self._config.oid, item["payload"])
            try:
                problem = await self._registry.problem_with(signed, envelope.signature)
            except RecursionError:
                problem = _TOO_DEEP
            if not problem:
                wire = envelope.payload
                payload = Payload(App(wire.app, wire.version), wire.message, wire.data)
        return _received(item, payload, problem)


@contextlib.asynccontextmanager
async def open_broker(site: Site) -> AsyncIterator[Broker]:
    """Reads the keys and certificates. The network is first used by a call."""
    if not (config := site.config.ucri2.broker):
        raise Failure("this site has no UCRI2 broker: set ucri2.broker in its configuration")
    key = signing_key(site)
    async with new_client(site.folder, config) as client:
        yield Broker(Session(client, config), config, key)


def _received(item: dict[str, Any], payload: Payload | None, problem: str | None, is_held: bool = False) -> Received:
    message_id, source = (one_line(item.get(name) or "") for name in ("messageId", "source"))
    try:
        envelope = json.dumps(item)
    except RecursionError:
        envelope = json.dumps({name: each for name, each in item.items() if not isinstance(each, dict | list)})
        payload, problem, is_held = None, _TOO_DEEP, False
    return Received(
        item["sequenceId"], message_id or _stand_in_id(envelope), source, payload, problem, envelope, is_held
    )


def _stand_in_id(envelope: str) -> str:
    """Two messages with no id are not duplicates."""
    return f"none-{hashlib.sha256(envelope.encode()).hexdigest()[:32]}"


def _is_oid(text: str) -> bool:
    try:
        return bool(_OID.validate_python(text))
    except ValidationError:
        return False


def _can_be_committed(item: object) -> bool:
    return isinstance(item, dict) and type(item.get("sequenceId")) is int


def _claimed(name: str, text: str) -> str:
    found = re.search(rf'"{name}"\s*:\s*"([\w.-]{{1,200}})"', text)
    return found[1] if found else ""
