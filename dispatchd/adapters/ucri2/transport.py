"""A participant's side of the UCRI2 transport layer 2.0: send, receive and commit."""

import contextlib
import json
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from uuid import UUID

from cryptography.hazmat.primitives.asymmetric import rsa
from pydantic import BaseModel, Field, StringConstraints, TypeAdapter, ValidationError

from dispatchd.adapters.ucri2.keys import signing_key
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.adapters.ucri2.registry import Participant, Registry
from dispatchd.adapters.ucri2.signatures import Signed, sign
from dispatchd.adapters.ucri2.transport_http import BrokerAway, BrokerRefusal, Oversized, Session, new_client, one_line
from dispatchd.base.errors import Failure
from dispatchd.config import ucri2_broker
from dispatchd.site.layout import Site

__all__ = ["Broker", "BrokerAway", "BrokerRefusal", "Received", "open_broker"]

_POLL_S = 25
_BATCH = 20
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 10, 86_400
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

    async def participant(self, oid: str) -> Participant | None:
        return await self._registry.find(oid) if _is_oid(oid) else None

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

    async def receive(self) -> list[Received]:
        """One long poll. What it returns comes again until it is committed."""
        with contextlib.suppress(Oversized):
            return await self._poll(_BATCH)
        try:
            return await self._poll(1)
        except Oversized as error:
            if error.sequence is None:
                raise
            message_id, source = (_claimed(name, error.start) for name in ("messageId", "source"))
            return [Received(error.sequence, message_id, source, None, str(error), json.dumps({"start": error.start}))]

    async def commit(self, sequence: int) -> None:
        """The broker drops this message and all before it."""
        await self._session.call("/messaging/commit", {"destination": self._config.oid, "sequenceId": sequence})

    async def _poll(self, most: int) -> list[Received]:
        request = {"destinations": [self._config.oid], "maxMessages": most, "maxDelay": _POLL_S}
        match await self._session.call("/messaging/receive", request, wait_s=_POLL_S):
            case None:
                return []
            case {"messages": list(items)} if all(map(_can_be_committed, items)):
                return [await self._examine(item) for item in sorted(items, key=lambda item: item["sequenceId"])]
        raise BrokerAway("the broker's answer to a poll is not a list of messages with sequence ids")

    async def _examine(self, item: dict[str, Any]) -> Received:
        payload = problem = None
        try:
            envelope = _Envelope.model_validate(item)
        except ValidationError as error:
            first = error.errors()[0]
            problem = f"bad envelope: {'.'.join(map(str, first['loc']))}: {first['msg']}"
        else:
            # Checked as addressed to us, whatever it says: older brokers name the destination in other ways.
            signed = Signed(envelope.source, self._config.oid, item["payload"])
            if not (problem := await self._registry.problem_with(signed, envelope.signature)):
                wire = envelope.payload
                payload = Payload(App(wire.app, wire.version), wire.message, wire.data)
        message_id, source = (one_line(item.get(name, "")) for name in ("messageId", "source"))
        return Received(item["sequenceId"], message_id, source, payload, problem, json.dumps(item))


@contextlib.asynccontextmanager
async def open_broker(site: Site) -> AsyncIterator[Broker]:
    """Reads the keys and certificates. The network is first used by a call."""
    if not (config := site.config.ucri2.broker):
        raise Failure("this site has no UCRI2 broker: set ucri2.broker in its configuration")
    key = signing_key(site)
    async with new_client(site.folder, config) as client:
        yield Broker(Session(client, config), config, key)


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
