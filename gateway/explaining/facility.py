"""A Facility element (EN 300 196-1), down to the digits of DivertingLegInformation2, against Annex I §3.2.2.5."""

from collections.abc import Iterator
from contextlib import contextmanager

from decoders import ber
from decoders.errors import DecodeError
from decoders.numbers import ia5_digits
from gateway.explaining import digits
from gateway.explaining.sheet import Code, Part, Sheet

FACILITY = Part("Facility", "3.2.2.5")
OPERATION = Part("DivertingLegInformation2", "3.2.2.5")
DIVERTING_NR = Part("divertingNr", "3.2.2.5", digits.LOCATION)
ORIGINAL_CALLED_NR = Part("originalCalledNr", "3.2.2.5", digits.ORIGINAL_CALLED)

_PROFILE = Code("Protocol profile", 0x1F, {0x11: "remote operations", 0x1F: "networking extensions"})
_INTEGER, _OID, _ENUMERATED, _SEQUENCE, _INVOKE, _LINKED_ID = b"\x02", b"\x06", b"\x0a", b"\x30", b"\xa1", b"\x80"
_COMPONENTS = {
    _INVOKE: "Invoke",
    b"\xa2": "Return result",
    b"\xa3": "Return error",
    b"\xa4": "Reject",
}
_NETWORKING = {
    b"\xaa": "Network facility extension",
    b"\x92": "Network protocol profile",
    b"\x8b": "Interpretation APDU",
}
_ETSI = "15 (ETSI DivertingLegInformation2)"
_OPERATIONS = {
    (_INTEGER, b"\x0f"): _ETSI,
    (_INTEGER, b"\x15"): "21 (QSIG divertingLegInformation2)",
    (_OID, b"\x2b\x0c\x09\x15"): "1.3.12.9.21 (QSIG divertingLegInformation2)",
}
_REASONS = {0: "unknown", 1: "cfu", 2: "cfb", 3: "cfnr", 4: "cdAlerting", 5: "cdImmediate"}
_COUNTER, _REASON = Code("diversionCounter", 0xFF).only(2), Code("diversionReason", 0xFF, _REASONS).only(0)
_CODES = {_INTEGER: _COUNTER, _ENUMERATED: _REASON}
_NUMBERS = {b"\xa1": DIVERTING_NR, b"\xa2": ORIGINAL_CALLED_NR}

# EN 300 196-1, annex D. Of each choice, Annex I takes only the first alternative.
_PRESENTED = {
    b"\xa0": "presentationAllowedNumber",
    b"\x81": "presentationRestricted",
    b"\x82": "numberNotAvailableDueToInterworking",
    b"\xa3": "presentationRestrictedNumber",
}
_NSAP = b"\x82"
_PARTY_NUMBERS = {
    b"\x80": "unknownPartyNumber",
    b"\xa0": "unknownPartyNumber",
    b"\xa1": "publicPartyNumber",
    _NSAP: "nsapEncodedNumber",
    b"\x83": "dataPartyNumber",
    b"\x84": "telexPartyNumber",
    b"\xa5": "privatePartyNumber",
    b"\x88": "nationalStandardPartyNumber",
}
_TYPED_NUMBERS = (b"\xa1", b"\xa5")


def show_facility(sheet: Sheet, end: int) -> None:
    if _PROFILE.of(sheet.octet(FACILITY, [_PROFILE], end)) not in _PROFILE.meanings:
        return
    for span in ber.spans(sheet.data[:end], sheet.at):
        with _opened(sheet, FACILITY, span, _name(span, _COMPONENTS | _NETWORKING)) as fields:
            if span.tag == _INVOKE:
                _show_invoke(sheet, fields)
            elif span.tag in _NETWORKING:
                sheet.depart(FACILITY, "Components", _NETWORKING[span.tag], "only invoke components")


@contextmanager
def _opened(sheet: Sheet, part: Part, span: ber.Span, name: str) -> Iterator[Iterator[ber.Span]]:
    """Show the tag and length, and give the values inside."""
    start, stop = span.contents.start, span.contents.stop
    sheet.row(start, f"{name}, {f'length {stop - start}' if stop == span.end else 'indefinite length'}")
    with sheet.contents(part, stop):
        yield ber.spans(sheet.data[:stop], start)
    sheet.leave(span.end, f"End of {name}")


def _name(span: ber.Span, names: dict[bytes, str]) -> str:
    return names.get(span.tag, f"Tag 0x{span.tag.hex()}")


def _next(spans: Iterator[ber.Span], what: str) -> ber.Span:
    if (span := next(spans, None)) is None:
        raise DecodeError(f"no {what}")
    return span


def _show_integer(sheet: Sheet, span: ber.Span, code: Code, part: Part = OPERATION) -> int:
    if not (contents := sheet.data[span.contents]):
        raise DecodeError(f"{code.name} is empty")
    value = int.from_bytes(contents, signed=True)
    sheet.row(span.end, f"{code.name}: {code.say(value)}")
    sheet.check(part, code, value)
    return value


def _show_invoke(sheet: Sheet, fields: Iterator[ber.Span]) -> None:
    if (span := _next(fields, "invokeID")).tag != _INTEGER:
        raise DecodeError("no invokeID")
    invoke_id = _show_integer(sheet, span, Code("invokeID", 0xFF))
    if not -32768 <= invoke_id <= 32767:
        sheet.depart(FACILITY, "invokeID", str(invoke_id), "-32768 to 32767")
    span = _next(fields, "operation")
    if is_linked := span.tag == _LINKED_ID:
        _show_integer(sheet, span, Code("linkedID", 0xFF))
        span = _next(fields, "operation")
    value = sheet.data[span.contents]
    operation = _OPERATIONS.get((span.tag, value))
    # QSIG's operation 15 is another one, whose argument does not start with an INTEGER.
    argument = next(fields, None) if operation else None
    if not (operation and argument and argument.tag == _SEQUENCE and sheet.data[argument.contents][:1] == _INTEGER):
        number = int.from_bytes(value, signed=True) if span.tag == _INTEGER else "a global value"
        sheet.row(span.end, f"Operation: {number}{', with no diversionCounter' if operation else ''}")
        return
    sheet.row(span.end, f"Operation: {operation}")
    sheet.findings.parts.add(OPERATION)
    if operation != _ETSI:
        sheet.depart(FACILITY, "Operation", operation, _ETSI)
    if is_linked:
        sheet.depart(FACILITY, "Invoke", "a linkedID before the operation", "only the invokeID")
    with _opened(sheet, OPERATION, argument, "Argument") as inner:
        _show_argument(sheet, inner)


def _show_argument(sheet: Sheet, fields: Iterator[ber.Span]) -> None:
    has_reason = False
    for span in fields:
        has_reason |= span.tag == _ENUMERATED
        if code := _CODES.get(span.tag):
            _show_integer(sheet, span, code)
        elif part := _NUMBERS.get(span.tag):
            sheet.findings.parts.add(part)
            with _opened(sheet, part, span, part.name) as inner:
                _show_presented(sheet, part, _next(inner, "PresentedNumberUnscreened"))
        else:
            name = _name(span, {b"\x80": "originalDiversionReason"})
            sheet.row(span.end, name)
            sheet.depart(OPERATION, "Argument", name, "only the counter, the reason and the two numbers")
    if not has_reason:
        sheet.depart(OPERATION, _REASON.name, "none", _REASON.say(0))


@contextmanager
def _chosen(
    sheet: Sheet, part: Part, span: ber.Span, choice: str, names: dict[bytes, str]
) -> Iterator[Iterator[ber.Span]]:
    name, required = _name(span, names), next(iter(names.values()))
    with _opened(sheet, part, span, name) as inner:
        if name != required:
            sheet.depart(part, choice, name, required)
        yield inner


def _show_presented(sheet: Sheet, part: Part, span: ber.Span) -> None:
    with _chosen(sheet, part, span, "PresentedNumberUnscreened", _PRESENTED) as inner:
        if span.tag in (b"\xa0", b"\xa3"):
            _show_party_number(sheet, part, _next(inner, "PartyNumber"))


def _show_party_number(sheet: Sheet, part: Part, span: ber.Span) -> None:
    with _chosen(sheet, part, span, "PartyNumber", _PARTY_NUMBERS) as inner:
        if span.tag in _TYPED_NUMBERS:
            _show_integer(sheet, _next(inner, "type of number"), Code("Type of number", 0xFF))
            string = _next(inner, "digits")
            with _opened(sheet, part, string, "NumberDigits"):
                _show_string(sheet, part, string)
        elif span.tag in _PARTY_NUMBERS and span.tag != _NSAP:
            _show_string(sheet, part, span)


def _show_string(sheet: Sheet, part: Part, span: ber.Span) -> None:
    octets = sheet.data[span.contents]
    if span.tag[0] & 0x20:  # X.690 §8.23: a string may come in pieces.
        octets = b"".join(piece for _, piece in ber.elements(octets))
    digits.show_digits(sheet, part, span.contents.stop, ia5_digits(octets))
