"""AML by HTTPS: the form that a handset posts."""

import hmac
from urllib.parse import unquote_to_bytes

from decoders.aml import Fields, Report, telephone_number
from decoders.errors import DecodeError

MOST_FORM_BYTES = 16_384
METHODS = {"gps": "GPS", "wifi": "Wi-Fi", "cell": "Cell", "fused": "Fused"}

_MOST_FIELDS = 300
_SIGNATURE = b"&hmac="


def split_form(form: bytes) -> list[tuple[str, bytes]]:
    """Values stay bytes, since a data SMS travels in one."""
    if len(form) > MOST_FORM_BYTES or form.count(b"&") >= _MOST_FIELDS:
        raise DecodeError(f"a form of over {MOST_FORM_BYTES:,} bytes or {_MOST_FIELDS} fields")
    pairs = (field.partition(b"=") for field in form.replace(b"+", b" ").split(b"&") if field)
    return [(unquote_to_bytes(key).decode(errors="replace"), unquote_to_bytes(value)) for key, _, value in pairs]


def read_form(form: bytes) -> Report:
    fields = Fields((key, value.decode(errors="replace")) for key, value in split_form(form.strip()))
    if not any(key.startswith(("location_", "device_")) for key, _ in fields.pairs):
        raise DecodeError("not an AML form")
    latitude, longitude, radius_m = (fields.decimal(f"location_{key}") for key in ("latitude", "longitude", "accuracy"))
    confidence = fields.decimal("location_confidence")
    confidence = confidence * 100 if confidence and confidence <= 1 else confidence
    confidence = confidence or fields.decimal("location_certainty")
    method = METHODS.get(fields.raw("location_source").strip().lower())
    fixed_at, called_at = (fields.instant(key, (fields.decimal(key) or 0) / 1000) for key in ("location_time", "time"))
    number = fields.raw("device_number")
    return Report(
        carriage="HTTPS",
        fix=fields.fix("location", (latitude, longitude, radius_m), confidence, method),
        fixed_at=fixed_at,
        called_at=called_at,
        number=telephone_number(f"+{number}" if number[:1] == " " and "+" not in number else number),
        imei=fields.imei("device_imei"),
        dialled=telephone_number(fields.raw("emergency_number")),
        floor=fields.text("location_floor"),
        fields=fields.pairs,
        problems=tuple(fields.problems),
    )


def signed(form: bytes, key: bytes) -> bytes:
    return form + _SIGNATURE + hmac.digest(key, form, "sha1").hex().encode()


def has_signature(form: bytes) -> bool:
    return _SIGNATURE in form


def is_signed_by(form: bytes, key: bytes) -> bool:
    """The last field must be the HMAC-SHA1 of all before it, so nothing can be added after."""
    covered, mark, signature = form.strip().rpartition(_SIGNATURE)
    return hmac.compare_digest(signed(covered, key), covered + mark + signature.lower())
