"""The DSS1 messages of a call (Q.931), filled in as Annex I §3.2.2 asks, and their LAPD frames (Q.921)."""

from collections.abc import Iterator

from gateway.synth.calls import PlannedCall
from gateway.synth.facility import diverting_leg_information
from gateway.synth.signals import Signal, counted

_ALERTING, _SETUP, _CONNECT, _CONNECT_ACKNOWLEDGE = b"\x01", b"\x05", b"\x07", b"\x0f"
_RELEASE, _RELEASE_COMPLETE, _FACILITY_MESSAGE = b"\x4d", b"\x5a", b"\x62"
_DISCONNECT = bytes.fromhex("45 08 02 8090")  # Cause 16, normal call clearing.
_REPLY_TAKES_S = 0.02

_SPEECH_BEARER = bytes.fromhex("04 03 8090a3")
_FACILITY, _CALLING, _CALLED, _REDIRECTING, _SENDING_COMPLETE = b"\x1c", b"\x6c", b"\x70", b"\x74", b"\xa1"
_ROSE_PROFILE = b"\x91"
_LAST, _RESTRICTED, _NETWORK_PROVIDED = 0x80, 0x20, 0x03
_B_CHANNELS = (*range(1, 16), *range(17, 32))


def dss1_signals(call: PlannedCall, circuit: int, *, to_pbx: bool) -> Iterator[Signal]:
    """Each message starts at its type."""
    facility = redirections = b""
    original, location = call.original_called, call.redirecting_digits
    if not to_pbx:
        redirections = b"".join(_number(_REDIRECTING, each, 0, 0, _LAST) for each in (original, location) if each)
    elif original or location:
        facility = _FACILITY + counted(_ROSE_PROFILE + diverting_leg_information(circuit, location, original))
    early = facility if call.facility_after_s is None else b""
    numbers = _calling(call) + _number(_CALLED, call.called, _LAST) + redirections
    yield Signal(0, True, _SETUP + _SPEECH_BEARER + _channel(circuit) + early + numbers + _SENDING_COMPLETE)
    if facility and call.facility_after_s is not None:
        yield Signal(call.facility_after_s, True, _FACILITY_MESSAGE + facility)
    yield Signal(call.alert_after_s, False, _ALERTING)
    if call.answer_after_s is not None:
        yield Signal(call.answer_after_s, False, _CONNECT)
        yield Signal(call.answer_after_s, True, _CONNECT_ACKNOWLEDGE)
    if call.release_after_s is not None:
        yield Signal(call.release_after_s, True, _DISCONNECT)
        yield Signal(call.release_after_s + _REPLY_TAKES_S, False, _RELEASE)
        yield Signal(call.release_after_s + 2 * _REPLY_TAKES_S, True, _RELEASE_COMPLETE)


def _channel(circuit: int) -> bytes:
    """§4.5.13: a B channel of a primary rate access while there is one, and then no channel."""
    if circuit > len(_B_CHANNELS):
        return bytes.fromhex("18 01 a0")
    return bytes.fromhex("18 03 a983") + bytes([_LAST | _B_CHANNELS[circuit - 1]])


def _calling(call: PlannedCall) -> bytes:
    if not call.calling:
        return b""
    # Annex I §3.2.2.1 leaves the type of number unknown, so a number from abroad needs its prefix.
    prefix = "00" if call.calling_kind == "international" else ""
    return _number(_CALLING, prefix + call.calling, 0, _LAST | _RESTRICTED * call.restricted | _NETWORK_PROVIDED)


def _number(element: bytes, digits: str, *header: int) -> bytes:
    return element + counted(bytes(header) + digits.encode())


class LapdLink:
    """Point to point, with SAPI 0 and TEI 0. The network makes every call, and its circuit is its call reference."""

    link_type = 203
    circuits = 0x7FFF

    def __init__(self) -> None:
        self._sent = {True: 0, False: 0}

    def frame(self, circuit: int, forward: bool, message: bytes) -> bytes:
        # Q.921 §3.3.2: I frames are commands, and the network's commands have the C/R bit set.
        header = bytes([forward << 1, 1, self._sent[forward] % 128 << 1, self._sent[not forward] % 128 << 1])
        self._sent[forward] += 1
        reference = circuit if forward else circuit | 0x8000  # Q.931 §4.3
        return header + b"\x08" + counted(reference.to_bytes(2)) + message
