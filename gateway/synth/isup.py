"""The ISUP messages of a call (Q.763), filled in as Annex I §3.2.1 asks. A message starts at its type."""

from collections.abc import Iterator
from math import ceil, log

from gateway.synth.calls import PlannedCall
from gateway.synth.places import Position
from gateway.synth.signals import Signal, counted

_ACM = bytes.fromhex("06 1614 00")  # Charge, subscriber free, ordinary subscriber; ISUP all the way, ISDN access.
_ANM = bytes.fromhex("09 00")
_REL = bytes.fromhex("0c 0200 02 8090")  # Cause 16, normal call clearing.
_RLC = bytes.fromhex("10 00")
_RELEASE_TAKES_S = 0.02

_IAM_START = bytes.fromhex("01 00 6001")  # No satellite; ISUP all the way; ISDN access.
_NO_SIM, _ORDINARY, _SPEECH = 0x00, 0x0A, 0x00
_CALLING, _REDIRECTING, _ORIGINAL_CALLED, _GEODETIC = b"\x0a", b"\x0b", b"\x28", b"\x81"
_REDIRECTION_INFORMATION = bytes.fromhex("13 02 04 02")  # Diverted and restricted, twice, for no known reason.
_NATIONAL, _INTERNATIONAL, _E164, _RESTRICTED, _NETWORK_PROVIDED = 3, 4, 0x10, 0x04, 0x03
_END_OF_PULSING = "f"


def isup_signals(call: PlannedCall) -> Iterator[Signal]:
    yield Signal(0, True, _iam(call))
    yield Signal(call.alert_after_s, False, _ACM)
    if call.answer_after_s is not None:
        yield Signal(call.answer_after_s, False, _ANM)
    if call.release_after_s is not None:
        yield Signal(call.release_after_s, True, _REL)
        yield Signal(call.release_after_s + _RELEASE_TAKES_S, False, _RLC)


def _iam(call: PlannedCall) -> bytes:
    optional = b""
    if call.calling:
        nature = _INTERNATIONAL if call.calling_kind == "international" else _NATIONAL
        optional += _CALLING + _number(call.calling, nature, _NETWORK_PROVIDED | _RESTRICTED * call.restricted)
    if redirecting := call.redirecting_digits:
        optional += _REDIRECTING + _number(redirecting)
    if redirecting or call.original_called:
        optional += _REDIRECTION_INFORMATION
    if call.original_called:
        optional += _ORIGINAL_CALLED + _number(call.original_called)
    if call.position:
        optional += _GEODETIC + _geodetic(call.position)
    called = _number(call.called + _END_OF_PULSING)
    category = _NO_SIM if call.calling_kind == "imei" else _ORDINARY
    pointers = (2, len(called) + 1 if optional else 0)
    return _IAM_START + bytes([category, _SPEECH, *pointers]) + called + (optional and optional + b"\0")


def _geodetic(position: Position) -> bytes:
    """§3.88: a point, or one with its uncertainty rounded up to the next code."""
    latitude = (position.latitude < 0) << 23 | min(round(abs(position.latitude) * 2**23 / 90), 2**23 - 1)
    point = latitude.to_bytes(3) + (round(position.longitude * 2**24 / 360) % 2**24).to_bytes(3)
    if position.radius_m is None:
        return counted(bytes([_NETWORK_PROVIDED, 0x80]) + point)
    code = ceil(log(position.radius_m / 10 + 1, 1.1))
    return counted(bytes([_NETWORK_PROVIDED, 0x81]) + point + bytes([code, position.confidence or 0]))


def _number(signals: str, nature: int = _NATIONAL, indicators: int = 0) -> bytes:
    """§3.9: two signals to an octet, the first in its low half."""
    odd = len(signals) % 2
    packed = bytes.fromhex((signals + "0" * odd)[::-1])[::-1]
    return counted(bytes([odd << 7 | nature, _E164 | indicators]) + packed)
