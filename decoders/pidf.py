"""A PIDF-LO (RFC 4119, RFC 5139, RFC 5491, RFC 7459): one position, and one civic address."""

from collections.abc import Iterator
from datetime import UTC, datetime

from decoders.errors import DecodeError
from decoders.gml import SHAPES, read_shape
from decoders.whereabouts import NOWHERE, Civic, Fix, Whereabouts
from decoders.xml_tree import Element, read_xml

_HOLDERS = ("device", "tuple", "person")  # RFC 5491 §3, rule 8: in this order.
_STAND_IN = "default"
_USUAL_CONFIDENCE = 95  # RFC 5491 §5
_LONGEST_TEXT = 200
_MOST_CIVIC_ELEMENTS = 40
_MOST_SHAPES = 16


def read_pidf(data: bytes, charset: bytes, problems: list[str]) -> Whereabouts:
    """Raises if the XML cannot be read. A bad shape is noted in `problems`, and the next one is tried."""
    fixes: list[Fix] = []
    civic: Civic = ()
    has_stand_in, tried, known_problems = False, 0, len(problems)
    for holder, geopriv in _geoprivs(read_xml(data, charset)):
        method = _clean(geopriv.text_of("method"))
        if method.lower() == _STAND_IN:
            has_stand_in = True
            continue
        for info in geopriv.all("location-info"):
            civic = civic or next(filter(None, map(_civic, info.all("civicAddress"))), ())
            for shape in info.all(*SHAPES):
                if fixes or (tried := tried + 1) > _MOST_SHAPES:
                    break
                try:
                    found = read_shape(shape)
                except DecodeError as error:
                    problems.append(str(error))
                    continue
                confidence = _confidence(info) if found.radius_m else None
                fixes.append(Fix("pidf", *found, method or None, confidence, _instant(holder.text_of("timestamp"))))
    if fixes or civic or has_stand_in:
        return Whereabouts(tuple(fixes), civic, has_stand_in=has_stand_in)
    if len(problems) == known_problems:
        problems.append("no shape or address that is known")
    return NOWHERE


def _geoprivs(document: Element) -> Iterator[tuple[Element, Element]]:
    """Each with the element that has its time. Last come those that stand where none should."""
    seen = set()
    for holder in (*(each for name in _HOLDERS for each in document.all(name)), document):
        for geopriv in holder.all("geopriv"):
            if id(geopriv) not in seen:
                seen.add(id(geopriv))
                yield holder, geopriv


def _civic(address: Element) -> Civic:
    elements = ((each.name, _clean(each.text)) for each in address.children[:_MOST_CIVIC_ELEMENTS])
    return tuple((name, text) for name, text in elements if text)


def _clean(text: str) -> str:
    """Without the controls that XML allows, such as those that turn the writing direction."""
    return "".join(filter(str.isprintable, text[:_LONGEST_TEXT]))


def _confidence(info: Element) -> int | None:
    if (stated := info.first("confidence")) is None:
        return _USUAL_CONFIDENCE
    try:
        percent = float(stated.text)
    except ValueError:  # Such as "unknown".
        return None
    return int(percent) if 1 <= percent <= 100 else None


def _instant(text: str) -> datetime | None:
    try:
        instant = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return instant.astimezone(UTC) if instant.tzinfo and 1970 < instant.year < 9999 else None
