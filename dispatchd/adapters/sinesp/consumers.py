"""The register of the systems that get the feed (§3.1.1)."""

import hashlib
import ipaddress
import secrets
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from pydantic import AfterValidator, Field, StringConstraints

from dispatchd.adapters.sinesp.catching_up import reopen_queue
from dispatchd.adapters.sinesp.publishing import doubt_references
from dispatchd.base.errors import Invalid, NotFound, Refused
from dispatchd.base.files.text import printable
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.base.files.writing import write_atomically
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_one, fetch_value
from dispatchd.base.store.rows import insert, update
from dispatchd.base.values import Value
from dispatchd.config.organisation import Code
from dispatchd.room.control import Change
from dispatchd.site.certificates import LONGEST_CERTIFICATE, Identity, as_pem, hosts_of, names_host, parse_certificate
from dispatchd.site.layout import Site
from ws_feed.queue import create_queue, set_form

CHANNEL = "feed_consumers"
"""Hears of each change. A removal has the queue's id as its payload."""
FEED_PATH = "/feed"

_UFS = "AC AL AM AP BA CE DF ES GO MA MG MS MT PA PB PE PI PR RJ RN RO RR RS SC SE SP TO"


def _checked_uf(text: str) -> str:
    if text.upper() not in _UFS.split():
        raise ValueError(f"is not one of {_UFS}")
    return text.upper()


def _checked_network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text))
    except ValueError:
        raise ValueError("is neither an IP address nor a network such as 192.0.2.0/24") from None


Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]
Dialect = Literal["specification", "flat"]
Issuer = Callable[[str], Identity]
"""Makes a key and a certificate for a host."""
_Uf = Annotated[str, AfterValidator(_checked_uf)]
_Host = Annotated[str, StringConstraints(to_lower=True, pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]
_Network = Annotated[str, StringConstraints(max_length=50, pattern=r"^[!-~]*$"), AfterValidator(_checked_network)]
_Centres = Annotated[list[Code], Field(max_length=1000)]


class Consumer(Value):
    id: int
    name: str
    queue_id: int
    system_code: str
    uf: str | None
    host: str
    address: str | None
    certificate: str
    fingerprint: str
    """The certificate's SHA-256, in hexadecimal."""
    enabled: bool
    header_only: bool
    centres: list[str]
    dialect: Dialect

    def takes(self, centre: str) -> bool:
        return not self.centres or centre in self.centres


class _Particulars(Value):
    system_code: Code | None = None
    uf: _Uf | None = None
    address: _Network | None = None
    """The address or network that it connects from. Null for any."""


class Renewal(Value):
    certificate: Annotated[str, StringConstraints(max_length=LONGEST_CERTIFICATE)] | None = None
    """PEM, or DER in base64. Without one, the site issues one."""
    host: _Host | None = None
    """The machine's id, which the certificate must name."""


class NewConsumer(_Particulars, Renewal):
    name: Name
    centres: _Centres = []
    """Empty for every centre."""
    dialect: Dialect = "specification"
    header_only: bool = False


class ConsumerChanges(_Particulars):
    centres: _Centres | None = None
    dialect: Dialect | None = None
    header_only: bool | None = None
    enabled: bool | None = None


class Registration(Value):
    """A consumer, and what the change made for it. The register keeps neither secret, so each is given once."""

    consumer: Consumer
    key: str | None = Field(default=None, repr=False)
    """The private key in PEM, if the site issued the certificate."""
    path: str | None = Field(default=None, repr=False)
    """What a header-only consumer asks for in place of /feed."""

    def save_in(self, site: Site) -> None:
        if self.key:
            write_atomically(site.consumer_key(self.consumer.name), self.key.encode(), secret=True)
            write_atomically(site.consumer_certificate(self.consumer.name), self.consumer.certificate.encode())


CONSUMER_COLUMNS = """
    id, name, queue_id, system_code, uf, host, address, certificate, encode(fingerprint, 'hex') AS fingerprint,
    enabled, header_only, centres, dialect
"""
_NAMED = f"SELECT {CONSUMER_COLUMNS} FROM consumers WHERE lower(name) = lower(%s)"
_HOLDING = f"SELECT {CONSUMER_COLUMNS} FROM consumers WHERE fingerprint = %s"
_TWIN = """
SELECT name FROM consumers WHERE upper(system_code) = upper(%(system_code)s) AND host = %(host)s AND name <> %(name)s
"""
_PATH_HASH = "SELECT path_hash FROM consumers WHERE id = %s"
_MAY_BE_CLEARED = {"uf", "address"}


async def add_consumer(change: Change, new: NewConsumer, issue: Issuer) -> Registration:
    """Its packets queue from now on. By default its system code is its name, and its host its certificate's or name."""
    change.attempt("consumer.add", f"consumer {new.name}")
    if await fetch_one(change.connection, Consumer, _NAMED, [new.name]):
        raise Refused(f"there is already a consumer named {new.name}")
    credentials, key = await _credentials(change, new, new.name.lower(), issue, is_first=True)
    row = new.model_dump() | credentials | {"system_code": new.system_code or new.name}
    await _check(change, row, new.centres)
    path = _new_path() if new.header_only else None
    row |= {"queue_id": await create_queue(change.connection), "path_hash": path and _hashed(path)}
    await insert(change.connection, "consumers", row)
    await set_form(change.connection, row["queue_id"], new.dialect)
    consumer = await consumer_named(change.connection, new.name)
    await change.audit("consumer.add", f"consumer {new.name}", after=consumer.model_dump(exclude={"certificate"}))
    return Registration(consumer=consumer, key=key, path=path)


async def change_consumer(change: Change, name: str, changes: ConsumerChanges) -> Registration:
    """Centres apply to the packets queued from now on, and a dialect to those not yet sent."""
    consumer = await consumer_named(change.connection, name)
    given = changes.model_dump(exclude_unset=True)
    row = {field: value for field, value in given.items() if value is not None or field in _MAY_BE_CLEARED}
    change.attempt("consumer.change", f"consumer {consumer.name}")
    path = _new_path() if changes.header_only and not consumer.header_only else None
    changed = await _store(change, "consumer.change", consumer, row, path)
    if changed.dialect != consumer.dialect:
        await set_form(change.connection, changed.queue_id, changed.dialect)
    if changed.centres != consumer.centres:
        await doubt_references(change, changed.queue_id)
    if changed.enabled:
        await reopen_queue(change, changed.queue_id)
    return Registration(consumer=changed, path=path)


async def renew_consumer(change: Change, name: str, renewal: Renewal, issue: Issuer) -> Registration:
    """The queue and its numbers stay. The old certificate, and the old secret, stop working at once."""
    consumer = await consumer_named(change.connection, name)
    change.attempt("consumer.renew", f"consumer {consumer.name}")
    row, key = await _credentials(change, renewal, consumer.host, issue, is_first=False)
    path = _new_path() if consumer.header_only else None
    return Registration(consumer=await _store(change, "consumer.renew", consumer, row, path), key=key, path=path)


async def consumer_named(connection: Connection, name: str) -> Consumer:
    if consumer := await fetch_one(connection, Consumer, _NAMED, [printable(name)]):
        return consumer
    names = await fetch_value(connection, "SELECT ARRAY(SELECT name FROM consumers)")
    raise NotFound(f"there is no consumer named {printable(name)}{spelling_hint(name, names)}")


async def consumer_by_certificate(connection: Connection, certificate: x509.Certificate) -> Consumer | None:
    """Enabled or not."""
    return await fetch_one(connection, Consumer, _HOLDING, [certificate.fingerprint(hashes.SHA256())])


async def is_issued_path(connection: Connection, consumer: Consumer, path: str) -> bool:
    return secrets.compare_digest(await fetch_value(connection, _PATH_HASH, [consumer.id]) or b"", _hashed(path))


def credentials_fault(consumer: Consumer, certificate: x509.Certificate, address: str, now: datetime) -> str | None:
    """Why the consumer may not use its certificate now and from there (§3.1.2.1), if it may not."""
    if consumer.address and not _is_within(address, consumer.address):
        return f"the source address is not in {consumer.address}"
    fault = _certificate_fault(certificate, consumer.host, now)
    return fault and f"the certificate {fault}"


def _certificate_fault(certificate: x509.Certificate, host: str, now: datetime) -> str | None:
    if now > certificate.not_valid_after_utc:
        return f"expired at {certificate.not_valid_after_utc:%Y-%m-%d %H:%M} UTC"
    if now < certificate.not_valid_before_utc:
        return f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    if not names_host(certificate, host):
        return f"is for {printable(', '.join(hosts_of(certificate)))[:200] or 'no host'}, not for {host}"
    return None


def _is_within(address: str, network: str) -> bool:
    try:
        source = ipaddress.ip_address(address)
    except ValueError:
        return False
    # A listener on `::` sees IPv4 peers as ::ffff:a.b.c.d.
    return (getattr(source, "ipv4_mapped", None) or source) in ipaddress.ip_network(network)


async def _credentials(
    change: Change, given: Renewal, usual_host: str, issue: Issuer, *, is_first: bool
) -> tuple[dict[str, Any], str | None]:
    """The columns of a certificate, and its key if the site made it."""
    host, key = given.host or usual_host, None
    if given.certificate is None:
        identity = issue(host)
        certificate, key = identity.certificate, identity.key_pem
    else:
        theirs = parse_certificate(given.certificate.encode(errors="replace"))
        if theirs is None:
            raise Invalid("certificate", "is neither PEM nor DER in base64")
        certificate = theirs
        if is_first and not given.host:
            host = _only_host(certificate)
        if fault := _certificate_fault(certificate, host, change.now):
            raise Invalid("certificate", fault)
    if holder := await consumer_by_certificate(change.connection, certificate):
        raise Refused(f"that certificate is already the one of consumer {holder.name}")
    fingerprint = certificate.fingerprint(hashes.SHA256())
    return {"host": host, "certificate": as_pem(certificate), "fingerprint": fingerprint}, key


def _only_host(certificate: x509.Certificate) -> str:
    try:
        [host] = hosts_of(certificate)
        Renewal(host=host)
    except ValueError:
        raise Invalid("host", "is needed, since the certificate does not name exactly one") from None
    return host


async def _check(change: Change, row: dict[str, Any], new_centres: list[str]) -> None:
    known = change.config.organisation.centres
    if unknown := [centre for centre in new_centres if centre not in known]:
        raise Invalid("centres", f"{unknown[0]} is not one of {', '.join(known)}")
    if row["header_only"] and (row["address"] is None or row["address"].endswith("/0")):
        raise Invalid("address", "a header-only consumer needs the address or network that it connects from")
    if twin := await fetch_value(change.connection, _TWIN, row):
        raise Refused(f"consumer {twin} already has the system code {row['system_code']} and the host {row['host']}")


async def _store(change: Change, action: str, old: Consumer, row: dict[str, Any], path: str | None) -> Consumer:
    if not row:
        return old
    await _check(change, old.model_dump() | row, row.get("centres", []))
    await update(change.connection, "consumers", old.id, row | ({"path_hash": _hashed(path)} if path else {}))
    await change.connection.execute(f"NOTIFY {CHANNEL}")
    new, fields = await consumer_named(change.connection, old.name), row.keys() - {"certificate"}
    await change.audit(action, f"consumer {old.name}", old.model_dump(include=fields), new.model_dump(include=fields))
    return new


def _new_path() -> str:
    return f"{FEED_PATH}/{secrets.token_urlsafe(32)}"


def _hashed(path: str) -> bytes:
    return hashlib.sha256(path.encode(errors="replace")).digest()
