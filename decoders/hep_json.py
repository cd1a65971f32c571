"""ISUP as captagent's `parse_isup_to_json()` sends it. It has lost the location, but is still a call."""

import json
import re
from typing import Any, NamedTuple

from decoders import isup
from decoders.errors import DecodeError

MAX_BYTES = 8192  # An IAM takes under 2,000.
_BAD = "bad ISUP as JSON"
_SIGNALS = re.compile(r"[0-9A-Fa-f]{0,64}")
_CALLING_NUMBER = 0x0A
# Q.763 §4: what follows each message's type when it says nothing more.
_BARE = {isup.ACM: bytes(3), isup.CON: bytes(3), isup.ANM: bytes(1), isup.REL: b"\2\0\0", isup.RLC: bytes(1)}


class Rebuilt(NamedTuple):
    origin: int
    destination: int
    circuit_code: int
    message: bytes
    """From its type on."""


def rebuild(text: bytes) -> Rebuilt:
    """The message, with those of its fields that a record needs."""
    try:
        fields = json.loads(text[:MAX_BYTES].rstrip(b"\0"))
    except (ValueError, RecursionError):
        raise DecodeError(_BAD) from None
    kind = _whole(fields, "msg_type", 8)
    rest = _iam(fields) if kind == isup.IAM else _BARE.get(kind, b"")
    ends = _whole(fields, "opc", 24), _whole(fields, "dpc", 24)
    return Rebuilt(*ends, _whole(fields, "cic", 12), bytes([kind]) + rest)


def _iam(fields: dict[str, Any]) -> bytes:
    """Q.763 table 32. A caller that cannot be read costs only the caller."""
    called = _number(fields.get("called_number"))
    try:
        optional = bytes([_CALLING_NUMBER]) + _number(fields.get("calling_number"))
    except DecodeError:
        optional = b""
    try:
        category = _whole(fields.get("calling_party"), "num", 8)
    except DecodeError:
        category = 10  # An ordinary subscriber.
    return bytes([0, 0, 0, category, 0, 2, len(called) + 1]) + called + optional + b"\0"


def _number(fields: Any) -> bytes:
    """Q.763 §3.9 and §3.10, with its length."""
    signals = fields.get("num") if isinstance(fields, dict) else None
    if not isinstance(signals, str) or not _SIGNALS.fullmatch(signals):
        raise DecodeError(_BAD)
    first = len(signals) % 2 << 7 | _whole(fields, "ton", 7, 0)
    second = _whole(fields, "npi", 3, 1) << 4 | _whole(fields, "restrict", 2, 0) << 2 | _whole(fields, "screened", 2, 0)
    packed = bytes.fromhex("0" * (len(signals) % 2) + signals[::-1])[::-1]
    return bytes([len(packed) + 2, first, second]) + packed


def _whole(fields: Any, name: str, bits: int, default: int | None = None) -> int:
    value = fields.get(name, default) if isinstance(fields, dict) else None
    if not isinstance(value, int) or not 0 <= value < 1 << bits:
        raise DecodeError(_BAD)
    return value
