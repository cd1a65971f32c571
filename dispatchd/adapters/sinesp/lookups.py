"""The look-up services (§2.1 and §2.2): who may use them, and the log of each use."""

import base64
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from dispatchd.adapters.sinesp.consumers import Consumer, consumer_by_certificate, credentials_fault
from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.lookup_search import Search
from dispatchd.base.files.text import printable
from dispatchd.room.accounts.sessions import user_of
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.incidents.changes import record
from dispatchd.room.model.incident import Event, Incident
from ws_feed.notices import Notice

# Only refusals are counted, so a stranger can neither fill the log nor lock out a neighbour.
_STRANGERS = Throttle("look-up from", 30, timedelta(minutes=5))
_LONGEST_LOGGED = 255


class Fault(StrEnum):
    MISSING_PARAMETER = "MSG-ER001"
    NOT_FOUND = "MSG-ER002"
    BAD_LOGIN = "MSG-ER004"
    NOT_REGISTERED = "MSG-ER005"
    BAD_CREDENTIALS = "MSG-ER006"

    @property
    def text(self) -> str:
        return _TEXTS.get(self) or Notice(self.value).text


_TEXTS = {
    Fault.MISSING_PARAMETER: "Informe os parâmetros protocolo e idAgencia.",
    Fault.NOT_FOUND: "Nenhum incidente localizado para os parâmetros informados.",
    Fault.BAD_LOGIN: "Login ausente, inválido ou expirado.",
}


class LookupRefused(Exception):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


@dataclass(frozen=True)
class Enquiry:
    protocol: str
    agency: str
    address: str
    """Where it came from."""


@dataclass(frozen=True)
class ExternalCredentials:
    """§2.2.1. TLS has proved that the caller holds the certificate's key."""

    certificate: x509.Certificate | None
    machine: str
    uf: str
    system_code: str


async def look_up_integrated(room: ControlRoom, token: str, enquiry: Enquiry) -> Document:
    async with room.view() as view:
        user = await user_of(view, token)
        facts: Document = {"idAgencia": _loggable(enquiry.agency)}
        if user:
            view.author = user.author
            facts |= {
                "siglaSistema": user.system_code,
                "matricula": user.registration,
                "nome": user.full_name or user.name,
                "cpf": user.cpf,
                "policiaJudiciaria": user.police_unit,
            }
        async with _logged(view, "lookup.integrated", enquiry, facts):
            if user is None:
                raise LookupRefused(Fault.BAD_LOGIN)
            search = Search(view, lambda owner: user.may_look_up(owner.agency))
            incident = await _principal(search, enquiry)
            answer = {"incidente": await search.document(incident)}
    async with room.change(user.author) as change:  # Only now, so that calls never wait for the reading.
        await record(change, incident.id, Event.CONSULTED, after={"facts": facts})
    return answer


async def look_up_external(room: ControlRoom, credentials: ExternalCredentials, enquiry: Enquiry) -> Document:
    facts = {
        "chavePublica": _public_key(credentials.certificate) if credentials.certificate else None,
        "idMaquina": _loggable(credentials.machine),
        "siglaUF": _loggable(credentials.uf),
        "siglaSistema": _loggable(credentials.system_code),
    }
    async with room.view() as view, _logged(view, "lookup.external", enquiry, facts):
        consumer = await _admit(view, credentials, enquiry.address)
        search = Search(view, lambda owner: consumer.takes(owner.centre))
        incident = await _principal(search, enquiry)
        answer: Document = {"incidente": await search.document(incident)}
        for each in await search.dependants(incident):
            key = "listaVinculados" if each.relation == "linked" else "listaComplementares"
            answer.setdefault(key, []).append(await search.document(each))
    return answer


async def _admit(view: View, credentials: ExternalCredentials, address: str) -> Consumer:
    if credentials.certificate is None:
        raise LookupRefused(Fault.BAD_CREDENTIALS)
    consumer = await consumer_by_certificate(view.connection, credentials.certificate)
    if consumer is None or not consumer.enabled:
        raise LookupRefused(Fault.NOT_REGISTERED)
    claims = zip(
        (credentials.machine, credentials.uf, credentials.system_code),
        (consumer.host, consumer.uf, consumer.system_code),
        strict=True,
    )
    agrees = all(claimed.casefold() == (registered or "").casefold() for claimed, registered in claims)
    if not agrees or credentials_fault(consumer, credentials.certificate, address, view.now):
        raise LookupRefused(Fault.BAD_CREDENTIALS)
    return consumer


async def _principal(search: Search, enquiry: Enquiry) -> Incident:
    if not enquiry.protocol or not enquiry.agency:
        raise LookupRefused(Fault.MISSING_PARAMETER)
    if enquiry.protocol.isdecimal() and (incident := await search.principal(enquiry.protocol, enquiry.agency)):
        return incident
    raise LookupRefused(Fault.NOT_FOUND)


@contextlib.asynccontextmanager
async def _logged(view: View, action: str, enquiry: Enquiry, facts: Document) -> AsyncIterator[None]:
    """§2.1.4 and §2.2.4"""
    protocol = _loggable(enquiry.protocol)
    subject = f"protocol {protocol or '-'}"
    use = {"protocolo": protocol, "idAgencia": _loggable(enquiry.agency), "endereco": enquiry.address} | facts
    try:
        yield
    except LookupRefused as refused:
        if refused.fault not in (Fault.MISSING_PARAMETER, Fault.NOT_FOUND):
            await _STRANGERS.count(view, enquiry.address)
        await view.audit(action, subject, after=use, refusal=refused.fault)
        raise
    await view.audit(action, subject, after=use)


def _loggable(text: str) -> str | None:
    return printable(text[:_LONGEST_LOGGED]) or None


def _public_key(certificate: x509.Certificate) -> str:
    der = certificate.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return base64.b64encode(der).decode()
