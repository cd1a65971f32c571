"""The systems that get the feed (§3.1.1), and who is let in (§3.1.2.1)."""

import base64
import re

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from dispatchd.room import ControlRoom
from dispatchd.store.database import Connection, fetch_value
from dispatchd.store.rows import insert
from ws_feed.admission import Applicant, Refusal
from ws_feed.notices import Notice
from ws_feed.queue import create_queue

_CERTIFICATE_HEADER = "certificado-x509-base64"
_QUEUE_OF = "SELECT queue_id FROM consumers WHERE fingerprint = %s"


async def register_consumer(connection: Connection, name: str, certificate: x509.Certificate) -> None:
    """Its packets queue from now on."""
    queue_id = await create_queue(connection)
    await insert(
        connection, "consumers", {"name": name, "queue_id": queue_id, "fingerprint": _fingerprint(certificate)}
    )


async def admit(room: ControlRoom, applicant: Applicant) -> int:
    """The applicant's queue. TLS has proved that it holds the key of the certificate that it shows."""
    certificate = applicant.certificate
    if certificate is None:
        raise Refusal(Notice.BAD_CREDENTIALS)
    async with room.view() as view:
        queue_id: int | None = await fetch_value(view.connection, _QUEUE_OF, [_fingerprint(certificate)])
    if queue_id is None:
        raise Refusal(Notice.NOT_REGISTERED)
    is_current = certificate.not_valid_before_utc <= view.now <= certificate.not_valid_after_utc
    if not is_current or not _header_agrees(applicant.headers.get(_CERTIFICATE_HEADER), certificate):
        raise Refusal(Notice.BAD_CREDENTIALS)
    return queue_id


def _header_agrees(header: str | None, certificate: x509.Certificate) -> bool:
    body = base64.b64encode(certificate.public_bytes(serialization.Encoding.DER)).decode()
    return header is None or re.sub(r"-----[A-Z ]+-----|\s", "", header) == body


def _fingerprint(certificate: x509.Certificate) -> bytes:
    return certificate.fingerprint(hashes.SHA256())
