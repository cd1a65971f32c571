"""A SETUP, INFORMATION or FACILITY (Q.931) against Annex I §3.2.2."""

from collections.abc import Iterator

from decoders import q931
from decoders.errors import DecodeError
from decoders.numbers import ia5_digits
from gateway.explaining import digits, facility
from gateway.explaining.sheet import Code, Part, Sheet
from gateway.interpreting import is_emergency
from gateway.records import LocationRecord

MESSAGE = Part("Q.931 message", "3.2.2")
_CALLING = Part("Calling party number", "3.2.2.1", digits.CALLER)
_CALLED = Part("Called party number", "3.2.2.2", "the number of the access that takes 112 calls")
_FIRST = Part("First Redirecting number", "3.2.2.3", digits.ORIGINAL_CALLED)
_SECOND = Part("Second Redirecting number", "3.2.2.4", digits.LOCATION)

# Tables 4-2 and 4-3
_TYPE = Code("Message type", 0xFF, {q931.SETUP: "SETUP", q931.FACILITY: "FACILITY", q931.INFORMATION: "INFORMATION"})
_PARTS = {0x1C: facility.FACILITY, 0x6C: _CALLING, 0x70: _CALLED}
_OTHERS = {0x04: "Bearer capability", 0x18: "Channel identification", 0x1E: "Progress indicator", 0x28: "Display"}
_OTHERS |= {0x2C: "Keypad facility"}
_REDIRECTING, _SENDING_COMPLETE, _SHIFT, _NON_LOCKING = 0x74, 0xA1, 0x90, 0x08

# §4.5.8 and §4.5.10, and Q.952 §4.1.2
_NUMBER_TYPES = {0: "unknown", 1: "international", 2: "national", 3: "network specific", 4: "subscriber"}
_OCTET_3 = (
    Code("Type of number", 0x70, _NUMBER_TYPES).only(0),
    Code("Numbering plan", 0x0F, {0: "unknown", 1: "E.164", 8: "national standard", 9: "private"}).only(0),
)
_PRESENTATION = Code("Presentation", 0x60, {0: "allowed", 1: "restricted", 2: "number not available"})
_SCREENING = Code("Screening", 0x03, {0: "not screened", 1: "verified and passed", 2: "failed", 3: "network provided"})
_REASON = Code("Reason for redirection", 0x0F, {0: "unknown", 1: "busy", 2: "no reply", 15: "unconditional"}).only(0)
_DIVERTED = (_OCTET_3, (_PRESENTATION.only(0), _SCREENING), (_REASON,))
_NUMBER_HEADERS: dict[Part, tuple[tuple[Code, ...], ...]] = {
    _CALLING: (_OCTET_3, (_PRESENTATION.only(0, 1), _SCREENING)),
    _CALLED: (_OCTET_3,),
    _FIRST: _DIVERTED,
    _SECOND: _DIVERTED,
}


def missing_parts(seen: set[Part]) -> list[Part]:
    """§3: the diversion comes either in a Facility or as two Redirecting numbers."""
    by_facility = (facility.ORIGINAL_CALLED_NR, facility.DIVERTING_NR)
    missing = [part for part in (_CALLING, _CALLED) if part not in seen]
    for element, field in zip((_FIRST, _SECOND), by_facility, strict=True):
        if element not in seen and field not in seen:
            either = element._replace(name=f"{element.name}, or {field.name} (§{field.clause})")
            missing.append(field if facility.OPERATION in seen else either)
    return missing


def show_message(sheet: Sheet, _record: LocationRecord) -> None:
    reference, from_originator, _, _ = q931.read_header(sheet.data)
    sheet.row(1, "Protocol discriminator: Q.931")
    side = "from" if from_originator else "to"
    sheet.row(2 + sheet.data[1], f"Call reference: {reference}, {side} the side that chose it")
    sheet.octet(MESSAGE, [_TYPE])
    elements = list(_elements(sheet.data, sheet.at))
    redirections = [at for at, codeset in elements if (codeset, sheet.data[at]) == (0, _REDIRECTING)]
    for at, codeset in elements:
        code = sheet.data[at]
        if code & 0x80:
            sheet.row(at + 1, _single_octet(code))
        elif codeset:
            _show_element(sheet, MESSAGE, f"Element 0x{code:02x} of codeset {codeset}")
        elif code == _REDIRECTING:
            is_first = at == redirections[0] and (len(redirections) > 1 or _holds_emergency_number(sheet))
            _show_element(sheet, _FIRST if is_first else _SECOND, f"Redirecting number (0x{code:02x})")
        else:
            name = _PARTS[code].name if code in _PARTS else _OTHERS.get(code)
            _show_element(
                sheet, _PARTS.get(code, MESSAGE), f"{name} (0x{code:02x})" if name else f"Element 0x{code:02x}"
            )


def _elements(data: bytes, at: int) -> Iterator[tuple[int, int]]:
    """§4.5.1 to §4.5.4: where each element starts, and its codeset."""
    locked = codeset = 0
    while at < len(data):
        yield at, codeset
        code, codeset = data[at], locked
        if code & 0xF0 == _SHIFT:
            codeset = code & 7
            locked = locked if code & _NON_LOCKING else codeset
        at += 1 if code & 0x80 else 2 + int.from_bytes(data[at + 1 : at + 2])


def _single_octet(code: int) -> str:
    if code & 0xF0 == _SHIFT:
        return f"{'Non-locking' if code & _NON_LOCKING else 'Locking'} shift to codeset {code & 7}"
    return "Sending complete" if code == _SENDING_COMPLETE else f"Element 0x{code:02x}"


def _holds_emergency_number(sheet: Sheet) -> bool:
    """With no location to send, the Redirecting number that holds 1122XY(Z) comes alone."""
    numbers = q931.read_numbers(sheet.data[sheet.at :])
    return any(is_emergency(number, sheet.rules) for number in numbers.redirecting[:1])


def _show_element(sheet: Sheet, part: Part, title: str) -> None:
    end = sheet.counted(part, 2, title)
    with sheet.contents(part, end):
        if part == facility.FACILITY:
            facility.show_facility(sheet, end)
        elif part in _NUMBER_HEADERS:
            # The top bit marks the last octet before the digits.
            if not any(sheet.octet(part, codes, end) & 0x80 for codes in _NUMBER_HEADERS[part]):
                raise DecodeError("its type of number does not end")
            digits.show_digits(sheet, part, end, ia5_digits(sheet.data[sheet.at : end]))
