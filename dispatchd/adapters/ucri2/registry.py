"""The broker's list of participants: who takes what, and with which key they sign."""

import contextlib
import logging
import time
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from dispatchd.adapters.ucri2.keys import key_from_jwk
from dispatchd.adapters.ucri2.messages import App
from dispatchd.adapters.ucri2.signatures import Signed, signature_problem
from dispatchd.adapters.ucri2.transport_http import BrokerAway, Session, UnknownOid, one_line
from dispatchd.base.values import Value
from dispatchd.config.ucri2_broker import Oid

_FRESH_FOR_S = 300  # UCRI2 asks for a refresh at least hourly, and at most every five minutes.
_TRANSPORT_APP = "transport_layer_messages"

_log = logging.getLogger(__name__)


class EntryUnreadable(BrokerAway):
    """It holds up that participant's messages, and no others."""

    def __init__(self, oid: str, cause: object) -> None:
        super().__init__(f"messages from and to {oid} wait, since its registry entry cannot be read: {cause}")


class Participant(Value):
    oid: Oid
    name: str
    status: str
    """`online`, `offline` or `unknown`."""
    apps: tuple[App, ...]
    unsupported: tuple[tuple[App, str], ...] = ()
    """The messages that it does not take, of apps that it does."""
    is_broker: bool = False
    may_omit_signature: bool = False
    jwk: Any = Field(default=None, exclude=True, repr=False)

    def takes(self, app: App, schema: str) -> bool:
        return app in self.apps and (app, schema) not in self.unsupported

    def disowns(self, signed: Signed, signature: str | None) -> str | None:
        """Why the message cannot be taken as this participant's, or None."""
        if signed.payload.get("appId") == _TRANSPORT_APP and not self.is_broker:
            return f"only a broker may send {_TRANSPORT_APP}, and {self.oid} is not listed as one"
        key = key_from_jwk(self.jwk)
        if signature and key:
            return signature_problem(signed, signature, key)
        if self.may_omit_signature:
            return None
        return f"the registry has no usable key for {self.oid}" if signature else "the message has no signature"


class _AppEntry(BaseModel):
    id: str = Field(alias="appId")
    version: str = Field(alias="appVersion")
    unsupported: list[str] | None = Field(None, alias="unsupportedMessages")


class Registry:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._entries: dict[str, tuple[float, Participant]] = {}
        self._listing: tuple[float, list[Participant]] | None = None

    async def everyone(self) -> list[Participant]:
        if not self._listing or time.monotonic() >= self._listing[0]:
            match await self._session.call("/registry"):
                case {"commParticipants": list(entries)}:
                    self._listing = time.monotonic() + _FRESH_FOR_S, list(filter(None, map(_read_entry, entries)))
                case _:
                    raise BrokerAway("the broker's registry is not a list of participants")
        return list(self._listing[1])

    async def find(self, oid: str, afresh: bool = False) -> Participant | None:
        """`afresh` is for its status, which changes within a minute."""
        cached = self._cached(oid)
        try:
            return cached if cached and not afresh else await self._fetch(oid)
        except EntryUnreadable:
            if not cached:
                raise
            return cached

    async def problem_with(self, signed: Signed, signature: str | None) -> str | None:
        """A cached entry may vouch for a message, but only a fresh one condemns it: keys get replaced."""
        if (cached := self._cached(signed.source)) and not cached.disowns(signed, signature):
            return None
        if sender := await self._fetch(signed.source):
            return sender.disowns(signed, signature)
        return f"the sender {signed.source} is not in the broker's registry"

    def _cached(self, oid: str) -> Participant | None:
        stale_at, participant = self._entries.get(oid, (0, None))
        return participant if time.monotonic() < stale_at else None

    async def _fetch(self, oid: str) -> Participant | None:
        try:
            participant = _read_entry(await self._session.call(f"/registry/{oid}", may_refuse=UnknownOid))
        except UnknownOid:
            self._entries.pop(oid, None)
            return None
        except BrokerAway as error:
            raise EntryUnreadable(oid, error) from None
        if not participant or participant.oid != oid:
            raise EntryUnreadable(oid, "the broker answered with something else")
        self._entries[oid] = time.monotonic() + _FRESH_FOR_S, participant
        return participant


def _read_entry(entry: Any) -> Participant | None:
    """Only the OID is indispensable: a flaw elsewhere costs that field alone."""
    fields = entry if isinstance(entry, dict) else {}
    listed = fields.get("supportedApps")
    apps: dict[App, list[str]] = {}
    for each in listed if isinstance(listed, list) else ():
        with contextlib.suppress(ValidationError):
            app = _AppEntry.model_validate(each)
            apps[App(one_line(app.id), one_line(app.version))] = app.unsupported or []
    try:
        return Participant(
            oid=fields.get("id", ""),
            name=one_line(fields.get("operatorName") or fields.get("systemName") or ""),
            status=fields["status"] if fields.get("status") in ("online", "offline") else "unknown",
            apps=tuple(apps),
            unsupported=tuple((app, schema) for app, schemas in apps.items() for schema in schemas),
            is_broker=fields.get("type") == "ucrm",
            may_omit_signature=fields.get("transmitsUnsignedMessages") is True,
            jwk=fields.get("key"),
        )
    except ValidationError:
        _log.warning("a UCRI2 registry entry has no valid OID: %s", one_line(fields.get("id")))
        return None
