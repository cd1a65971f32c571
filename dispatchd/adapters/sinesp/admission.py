"""Who is let in to the feed (§3.1.2.1)."""

import logging

from cryptography import x509

from dispatchd.adapters.sinesp.consumers import Consumer, consumer_by_certificate, credentials_fault, is_issued_path
from dispatchd.room.control import ControlRoom, View
from dispatchd.site.certificates import parse_certificate
from ws_feed.admission import Applicant, Refusal
from ws_feed.notices import Notice

_CERTIFICATE_HEADER = "certificado-x509-base64"

log = logging.getLogger(__name__)


async def admit(room: ControlRoom, applicant: Applicant) -> int:
    """The applicant's queue. The cause of a refusal goes to the log, not to the applicant."""
    certificate = applicant.certificate or _claimed(applicant)
    if certificate is None:
        raise Refusal(Notice.BAD_CREDENTIALS)
    async with room.view() as view:
        consumer = await consumer_by_certificate(view.connection, certificate)
        if consumer is None or not consumer.enabled:
            raise Refusal(Notice.NOT_REGISTERED)
        fault = await _proof_fault(view, consumer, applicant)
    if fault := fault or credentials_fault(consumer, certificate, applicant.address, view.now):
        log.warning("consumer %s at %s: %s", consumer.name, applicant.address, fault)
        raise Refusal(Notice.BAD_CREDENTIALS)
    return consumer.queue_id


def _claimed(applicant: Applicant) -> x509.Certificate | None:
    return parse_certificate(applicant.headers.get(_CERTIFICATE_HEADER, "").encode(errors="replace"))


async def _proof_fault(view: View, consumer: Consumer, applicant: Applicant) -> str | None:
    """A certificate is public. What proves its holder is the key, in TLS, or else the secret in the path."""
    if applicant.certificate:
        agrees = _CERTIFICATE_HEADER not in applicant.headers or _claimed(applicant) == applicant.certificate
        return None if agrees else f"the header {_CERTIFICATE_HEADER} differs from the certificate in TLS"
    if not consumer.header_only:
        return "it showed no certificate in TLS, and is not registered as header-only"
    return None if await is_issued_path(view.connection, consumer, applicant.path) else "the path is not the one issued"
