"""Where a SIP request says that its sender is: Geolocation (RFC 6442), and an eCall's data (RFC 8147).

The readers of XML and ASN.1 are imported only when a body needs them.
"""

import re
from itertools import islice
from urllib.parse import unquote_to_bytes

from decoders.errors import DecodeError
from decoders.sip_message import UNREADABLE, Entity, SipMessage, parameter, split_address
from decoders.whereabouts import NOWHERE, Fix, Whereabouts

LOCATION, VEHICLE = "location", "vehicle"
"""The fields that problems are named by."""
PIDF_TYPE, MSD_TYPE = b"application/pidf+xml", b"application/emergencycalldata.ecall.msd"

_MSD_PURPOSE = b"emergencycalldata.ecall.msd"
_MOST_PARTS = 256
_MOST_DOCUMENTS = 8
_REFERENCE = re.compile(rb"(?:https?|sips?|pres):[!-~]{1,2000}", re.IGNORECASE).fullmatch
_PRESENCE = re.compile(rb"<(?:[\w.-]{1,40}:)?presence[\s>]")
# Some proxies give no method, and mark their stand-in only by its name.
_STAND_IN_ID = re.compile(rb"default[-_.]?location", re.IGNORECASE).match

_Part = tuple[bytes, Entity]


def read_whereabouts(request: SipMessage, problems: list[str]) -> Whereabouts:
    """Never raises: what is broken costs only itself, and is noted in `problems`."""
    uris = [split_address(value)[0].strip() for value in request.values(b"geolocation")]
    if not (uris or request.body):
        return NOWHERE
    parts = list(islice(request.parts(), _MOST_PARTS))
    found = _from_vehicle(request, parts, problems).then(_by_value(request, uris, parts, problems))
    others = [uri for uri in uris if not _content_id_in(uri)]
    if reference := next(filter(_REFERENCE, others), None):
        return found.then(Whereabouts(uri=reference.decode()))
    if others:
        problems.append(f"{LOCATION}: Geolocation has a URI of a kind that it may not have")
    return found


def _by_value(request: SipMessage, uris: list[bytes], parts: list[_Part], problems: list[str]) -> Whereabouts:
    from_header = list(filter(None, map(_content_id_in, uris)))
    documents = _chosen(parts, from_header, PIDF_TYPE, UNREADABLE)
    if from_header and not documents:
        # The part may have lost its headers, or the body its boundaries.
        if not (start := _PRESENCE.search(request.body)):
            problems.append(f"{LOCATION}: Geolocation names a part that is not in the body")
            return NOWHERE
        documents = [Entity(b"Content-ID: %b\r\n\r\n%b" % (from_header[0], request.body[start.start() :]))]
    found = NOWHERE
    for document in documents:
        found = found.then(_read_document(document, problems))
    return found


def _read_document(document: Entity, problems: list[str]) -> Whereabouts:
    from decoders.pidf import read_pidf

    if _STAND_IN_ID(_content_id_of(document)):
        return Whereabouts(has_stand_in=True)
    found, faults = NOWHERE, list[str]()
    try:
        charset = parameter(document.header(b"content-type"), b"charset").strip(b'"')
        found = read_pidf(document.content(), charset, faults)
    except DecodeError as error:
        faults.append(str(error))
    problems += [f"{LOCATION}: PIDF-LO: {fault}" for fault in faults]
    return found


def _from_vehicle(request: SipMessage, parts: list[_Part], problems: list[str]) -> Whereabouts:
    pointers = [each for each in request.values(b"call-info") if parameter(each, b"purpose").lower() == _MSD_PURPOSE]
    candidates = _chosen(parts, [_content_id_in(split_address(each)[0].strip()) for each in pointers], MSD_TYPE)
    if pointers and not candidates:
        problems.append(f"{VEHICLE}: Call-Info names an MSD that is not in the body")
    for part in candidates:
        from decoders.msd import damage_after_structure, read_msd

        try:
            vehicle = read_msd(data := part.content())
        except DecodeError as error:
            problems.append(f"{VEHICLE}: MSD: {error}")
        else:
            if damage := damage_after_structure(data):
                problems.append(f"{VEHICLE}: MSD: {damage}")
            return Whereabouts((Fix("ecall", *vehicle.position),) if vehicle.position else (), vehicle=vehicle)
    return NOWHERE


def _chosen(parts: list[_Part], content_ids: list[bytes], *media_types: bytes) -> list[Entity]:
    """The parts that a header names, in its order, and then the others of the type: Content-IDs get lost."""
    by_id = {_content_id_of(part): part for _, part in reversed(parts)} if content_ids else {}
    named = [by_id[each] for each in content_ids if each and each in by_id]
    typed = [part for its_type, part in parts if its_type.startswith(media_types)]
    return list(dict.fromkeys(named + typed))[:_MOST_DOCUMENTS]


def _content_id_in(uri: bytes) -> bytes:
    """RFC 2392 §2."""
    return unquote_to_bytes(uri[4:]) if uri[:4].lower() == b"cid:" else b""


def _content_id_of(part: Entity) -> bytes:
    return unquote_to_bytes(part.header(b"content-id").strip(b"<> "))
