"""An IAM, SAM or INF (Q.763) against Annex I §3.2.1."""

from decoders.errors import DecodeError
from decoders.geodetic import read_geodetic
from decoders.isup import GEODETIC, IAM, INF, SAM, UNKNOWN_CATEGORY, number_digits
from gateway.explaining import digits
from gateway.explaining.sheet import Code, Part, Sheet
from gateway.place_phrases import location_in_words
from gateway.positions import location_of
from gateway.records import LocationRecord

MESSAGE = Part("ISUP message", "3.2.1")
_CATEGORY = Part("Calling party's category", "3.2.1.1")
_CALLING = Part("Calling party number", "3.2.1.2", digits.CALLER)
_CALLED = Part("Called party number", "3.2.1.3")
_REDIRECTION = Part("Redirection information", "3.2.1.4", "call diverted, counter 2, reasons unknown")
_REDIRECTING = Part("Redirecting number", "3.2.1.5", digits.LOCATION)
_ORIGINAL_CALLED = Part("Original called number", "3.2.1.6", digits.ORIGINAL_CALLED)
_SUBSEQUENT = Part("Subsequent number", "3.2.1.3")
_GEODETIC = Part("Calling geodetic location", "3.2.1")
_OPTIONAL = {0x0A: _CALLING, 0x13: _REDIRECTION, 0x0B: _REDIRECTING, 0x28: _ORIGINAL_CALLED}  # Table 5

_NATIONAL = 3
_TYPE = Code(
    "Message type", 0xFF, {IAM: "IAM, initial address", SAM: "SAM, subsequent address", INF: "INF, information"}
)
_CATEGORIES = {0: "unknown", 10: "ordinary subscriber", 11: "subscriber with priority", 13: "test call", 15: "payphone"}
_CATEGORY_CODE = Code(_CATEGORY.name, 0xFF, _CATEGORIES).only(0, 10, 11)
_MEDIUM = Code("Transmission medium requirement", 0xFF, {0: "speech", 2: "64 kbit/s", 3: "3.1 kHz audio"})

# §3.9, §3.10, §3.39 and §3.44
_ODD = Code("Odd/even", 0x80, {0: "even", 1: "odd"})
_NATURE = Code("Nature of address", 0x7F, {1: "subscriber", 2: "unknown", 3: "national", 4: "international"})
_PLAN = Code("Numbering plan", 0x70, {1: "E.164", 3: "X.121", 4: "F.69", 5: "private"}).only(1)
_PRESENTATION = Code("Presentation", 0x0C, {0: "allowed", 1: "restricted", 2: "address not available"})
_SCREENING = Code("Screening", 0x03, {1: "user provided, verified and passed", 3: "network provided"})
_INCOMPLETE = Code("Number incomplete", 0x80, {0: "complete", 1: "incomplete"})
_INTERNAL = Code("Routing to internal network number", 0x80, {0: "allowed", 1: "not allowed"})
_DIVERTED = [(_ODD, _NATURE.only(_NATIONAL)), (_PLAN, _PRESENTATION.only(0))]
_NUMBER_HEADERS: dict[Part, list[tuple[Code, ...]]] = {
    _CALLING: [(_ODD, _NATURE.only(_NATIONAL, 4)), (_INCOMPLETE, _PLAN, _PRESENTATION.only(0, 1), _SCREENING)],
    _CALLED: [(_ODD, _NATURE.only(_NATIONAL)), (_INTERNAL, _PLAN)],
    _REDIRECTING: [*_DIVERTED],
    _ORIGINAL_CALLED: [*_DIVERTED],
    _SUBSEQUENT: [(_ODD,)],
}

# §3.88
_SHAPES = ("point", "circle", "circle with altitude", "ellipse", "sector", "polygon")
_SHAPE = Code("Type of shape", 0x7F, dict(enumerate(_SHAPES)))

# §3.45
_REASONS = {0: "unknown", 1: "user busy", 2: "no reply", 3: "unconditional"}
_INDICATORS = {0: "no redirection", 1: "call rerouted", 3: "call diverted", 4: "call diverted, all restricted"}
_REDIRECTION_OCTETS = (
    (Code("Original redirection reason", 0xF0, _REASONS, (0,)), Code("Redirecting indicator", 7, _INDICATORS, (3, 4))),
    (Code("Redirecting reason", 0xF0, _REASONS, (0,)), Code("Redirection counter", 7).only(2)),
)


def missing_parts(seen: set[Part]) -> list[Part]:
    return [part for part in _OPTIONAL.values() if part not in seen]


def show_message(sheet: Sheet, record: LocationRecord) -> None:
    kind = sheet.octet(MESSAGE, [_TYPE])
    if kind not in _TYPE.meanings:
        sheet.leave(sheet.size, "Parameters")
        return
    if kind == INF:
        _show_information(sheet, record)
        return
    if kind == IAM:
        _show_fixed_part(sheet, record)
    mandatory = _CALLED if kind == IAM else _SUBSEQUENT
    number_at, optional_at = _pointer(sheet, mandatory.name.lower()), _pointer(sheet, "optional part")
    if number_at and sheet.at <= number_at < sheet.size:
        sheet.leave(number_at)
        try:
            _show_parameter(sheet, mandatory, sheet.counted(mandatory, 1, mandatory.name), record)
        except DecodeError as error:
            sheet.damaged(sheet.at, mandatory, error)
    else:
        sheet.damaged(sheet.at, mandatory, DecodeError(f"the pointer to the {mandatory.name.lower()} leads nowhere"))
    if optional_at:
        sheet.leave(min(optional_at, sheet.size))
        _show_optional_part(sheet, record)


def _show_information(sheet: Sheet, record: LocationRecord) -> None:
    if sheet.size < sheet.at + 2:
        raise DecodeError("cut short")
    sheet.row(sheet.at + 2, "Information indicators")
    if optional_at := _pointer(sheet, "optional part"):
        sheet.leave(min(optional_at, sheet.size))
        _show_optional_part(sheet, record)


def _show_fixed_part(sheet: Sheet, record: LocationRecord) -> None:
    if sheet.size < sheet.at + 3:
        raise DecodeError("cut short")
    sheet.row(sheet.at + 1, "Nature of connection indicators")
    sheet.row(sheet.at + 2, "Forward call indicators")
    category = sheet.octet(_CATEGORY, [_CATEGORY_CODE])
    found, is_imei = _CATEGORY_CODE.say(category), record.calling_kind == "imei"
    if category == UNKNOWN_CATEGORY and record.calling and not is_imei:
        sheet.depart(_CATEGORY, "", f"{found}, with a number that is no IMEI", "10 or 11; 0 is for no SIM (note 3)")
    elif category in (10, 11) and is_imei:
        required = "0 (unknown) for no SIM (note 3), unless the SIM is another operator's (§3.2.1.2 d)"
        sheet.depart(_CATEGORY, "", f"{found}, with an IMEI", required)
    sheet.octet(MESSAGE, [_MEDIUM])


def _pointer(sheet: Sheet, target: str) -> int | None:
    at = sheet.at + sheet.peek() if sheet.peek() else None
    sheet.row(sheet.at + 1, f"Pointer to the {target}: {f'offset {at}' if at else 'none'}")
    return at


def _show_optional_part(sheet: Sheet, record: LocationRecord) -> None:
    while code := sheet.peek():
        part = _GEODETIC if code == GEODETIC else _OPTIONAL.get(code, MESSAGE)
        title = f"{part.name} (0x{code:02x})" if part != MESSAGE else f"Parameter 0x{code:02x}"
        _show_parameter(sheet, part, sheet.counted(part, 2, title), record)
        if sheet.at == sheet.size:
            raise DecodeError("the optional part has no end octet")
    sheet.row(sheet.at + 1, "End of optional parameters")


def _show_parameter(sheet: Sheet, part: Part, end: int, record: LocationRecord) -> None:
    with sheet.contents(part, end):
        if part == _REDIRECTION:
            sheet.octet(part, _REDIRECTION_OCTETS[0], end)
            if sheet.at < end:  # The note to §3.2.1.4: ISUP'88 sends one octet.
                sheet.octet(part, _REDIRECTION_OCTETS[1], end)
        elif part == _GEODETIC:
            _show_geodetic(sheet, end)
        elif part in _NUMBER_HEADERS:
            _show_number(sheet, part, end, record)


def _show_geodetic(sheet: Sheet, end: int) -> None:
    content = sheet.data[sheet.at : end]
    sheet.octet(_GEODETIC, [_PRESENTATION, _SCREENING], end)
    if fix := read_geodetic(content):
        sheet.octet(_GEODETIC, [_SHAPE], end)
        sheet.row(end, f"Position: {location_in_words(location_of(fix))}")


def _show_number(sheet: Sheet, part: Part, end: int, record: LocationRecord) -> None:
    first, *others = _NUMBER_HEADERS[part]
    octet = sheet.octet(part, first, end)
    if part == _CALLING and record.calling_kind == "imei" and _NATURE.of(octet) == 4:
        sheet.depart(part, _NATURE.name, f"{_NATURE.say(4)}, with an IMEI", f"{_NATURE.say(_NATIONAL)} (note 4)")
    for codes in others:
        sheet.octet(part, codes, end)
    digits.show_digits(sheet, part, end, number_digits(bytes([octet, 0]) + sheet.data[sheet.at : end]))
