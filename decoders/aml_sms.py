"""AML by SMS: versions 1 and 2, as text or as the packed septets of a data SMS."""

import re
from dataclasses import replace

from decoders.aml import Carriage, Fields, Report, telephone_number
from decoders.errors import DecodeError

MOST_SMS_BYTES = 1024
METHODS = {"G": "GPS", "W": "Wi-Fi", "C": "Cell", "F": "Fused"}

_MARK = 'A"ML='
_HEADER = re.compile(r'A"ML=([0-9]{1,3})(?:;|\Z)')


def read_sms(data: bytes, sender: str | None = None) -> Report:
    """How it is coded is told from its first characters, since centres label that in different ways."""
    carriage, text = sms_text(data)
    header = _HEADER.match(text)
    if not header or int(header[1]) not in (1, 2):
        raise DecodeError("an AML version that is not known")
    parts = (part.partition("=") for part in text[header.end() :].split(";") if part)
    fields = Fields((key.strip(), value) for key, _, value in parts)
    report = (_version_1 if int(header[1]) == 1 else _version_2)(fields, carriage)
    return replace(report, number=telephone_number(sender), fields=fields.pairs, problems=tuple(fields.problems))


def sms_text(data: bytes) -> tuple[Carriage, str]:
    if len(data) > MOST_SMS_BYTES:
        raise DecodeError(f"an SMS of over {MOST_SMS_BYTES:,} bytes")
    for body in (data, data[1 + data[0] :]) if data else ():  # A user data header starts with its length.
        for coding in ("utf-8-sig", "utf-16-be"):
            if (text := body.decode(coding, "replace").strip()).startswith(_MARK):
                return "text SMS", text
        for from_high_bit in (False, True):
            if (text := _unpacked(body, from_high_bit=from_high_bit)).startswith(_MARK):
                return "data SMS", text
    raise DecodeError("an SMS that is not AML")


def packed(text: str) -> bytes:
    """3GPP TS 23.038 §6.1.2.1, for the characters that have their ASCII codes there."""
    bits = sum(code << 7 * at for at, code in enumerate(text.encode("ascii")))
    return bits.to_bytes((7 * len(text) + 7) // 8, "little")


def _unpacked(data: bytes, *, from_high_bit: bool) -> str:
    """Seven spare bits look like one more septet, which is zero or CR."""
    bits, size = int.from_bytes(data, "big" if from_high_bit else "little"), 8 * len(data)
    shifts = range(size - 7, -1, -7) if from_high_bit else range(0, size - 6, 7)
    return bytes(bits >> shift & 0x7F for shift in shifts).decode("ascii").rstrip("\0\r\n")


def _version_1(fields: Fields, carriage: Carriage) -> Report:
    """`ml` is not checked: handsets miscount it."""
    method, radius = fields.raw("pm").strip().upper(), fields.raw("rd").strip().upper()
    circle = fields.decimal("lt"), fields.decimal("lg"), None if radius == "N" else fields.decimal("rd")
    return Report(
        carriage=carriage,
        sms_version=1,
        fix=None if method == "N" else fields.fix("lt, lg", circle, fields.decimal("lc"), METHODS.get(method)),
        fixed_at=fields.calendar_time("top"),
        called_at=fields.calendar_time("toc"),
        number=None,
        imei=fields.imei("ei"),
    )


def _version_2(fields: Fields, carriage: Carriage) -> Report:
    """Here `lt` is the time of the fix, in seconds from the call's start."""
    parts = [*fields.raw("lo").split(","), "", ""]
    latitude, longitude, radius_m = (fields.decimal("lo", part) for part in parts[:3])
    called_at, after_s = fields.instant("et", fields.decimal("et")), fields.decimal("lt")
    method = METHODS.get(fields.raw("ls").strip().upper())
    return Report(
        carriage=carriage,
        sms_version=2,
        fix=fields.fix("lo", (latitude, longitude, radius_m), fields.decimal("lc"), method),
        fixed_at=fields.instant("lt", called_at.timestamp() + after_s) if called_at and after_s is not None else None,
        called_at=called_at,
        number=None,
        imei=fields.imei("ei"),
        dialled=telephone_number(fields.raw("en")),
    )
