"""The messages of a plain SIP call (RFC 3261, RFC 6442, RFC 8147), on UDP."""

import struct
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.dialling import COUNTRY_CODE
from gateway.synth.calls import PlannedCall
from gateway.synth.ip import IpLink
from gateway.synth.pidf import pidf
from gateway.synth.signals import Signal

_UDP, _PORT = 17, 5060
_REPLY_TAKES_S = 0.02
_MSD = "EmergencyCallData.eCall.MSD"
_DESK = "sip:desk@192.0.2.2"
_ANONYMOUS = '"Anonymous" <sip:anonymous@anonymous.invalid>'
_BOUNDARY = "part-boundary"


class SipLink(IpLink):
    circuits = 1 << 32

    def frame(self, _circuit: int, forward: bool, message: bytes) -> bytes:
        return self._frame(forward, _UDP, struct.pack("!4H", _PORT, _PORT, 8 + len(message), 0) + message)


class _Part(NamedTuple):
    media_type: str
    content: bytes
    pointer: str = ""
    """The header that names it, with a place for its URI."""


def sip_signals(call: PlannedCall, circuit: int, began: datetime) -> Iterator[Signal]:
    dialog = _Dialog(call, f"{began:%Y%m%d%H%M%S%f}-{circuit}")
    parts = [_sdp("192.0.2.1")]
    if call.position or call.civic:
        parts.append(_location(pidf(call.position, call.civic, began)))
    if call.vehicle:
        parts.append(_msd(call.vehicle.msd(began, 1)))
    yield Signal(0, True, dialog.request("INVITE", 1, [*_identity(call), *_history(call, dialog.target)], parts))
    yield Signal(call.alert_after_s, False, dialog.response("180 Ringing", "INVITE", 1))
    if call.answer_after_s is not None:
        yield Signal(call.answer_after_s, False, dialog.response("200 OK", "INVITE", 1, [_sdp("192.0.2.2")]))
        yield Signal(call.answer_after_s, True, dialog.request("ACK", 1))
    sequence = 1
    for sequence, move in enumerate(sorted(call.updates, key=lambda each: each.after_s), 2):
        if call.vehicle:
            method, headers, part = "INFO", [f"Info-Package: {_MSD}"], _msd(call.vehicle.msd(began, sequence, move))
        else:
            method, headers, part = "UPDATE", [], _location(pidf(move, None, began + timedelta(seconds=move.after_s)))
        yield from dialog.exchange(move.after_s, method, sequence, headers, [part])
    if call.release_after_s is not None and call.answer_after_s is not None:
        yield from dialog.exchange(call.release_after_s, "BYE", sequence + 1)
    elif call.release_after_s is not None:
        yield from dialog.exchange(call.release_after_s, "CANCEL", 1)
        yield Signal(call.release_after_s + _REPLY_TAKES_S, False, dialog.response("487 Terminated", "INVITE", 1))
        yield Signal(call.release_after_s + _REPLY_TAKES_S, True, dialog.request("ACK", 1))


class _Dialog:
    def __init__(self, call: PlannedCall, name: str) -> None:
        self._name, self._is_answered = name, call.answer_after_s is not None
        self._sender = _ANONYMOUS if call.restricted or not _number(call) else f"<tel:{_number(call)}>"
        if "called" in call.model_fields_set:
            self.target = _dialled(call.called)
        else:
            kind = (".ecall.automatic" if call.vehicle.automatic else ".ecall.manual") if call.vehicle else ""
            self.target = f"urn:service:{call.service or 'sos' + kind}"

    def exchange(
        self, after_s: float, method: str, sequence: int, headers: Sequence[str] = (), parts: Sequence[_Part] = ()
    ) -> Iterator[Signal]:
        yield Signal(after_s, True, self.request(method, sequence, headers, parts))
        yield Signal(after_s + _REPLY_TAKES_S, False, self.response("200 OK", method, sequence))

    def request(self, method: str, sequence: int, headers: Sequence[str] = (), parts: Sequence[_Part] = ()) -> bytes:
        start = f"{method} {self.target if self._is_of_invite(method) else _DESK} SIP/2.0"
        common = self._common(method, sequence, has_tag=method not in ("INVITE", "CANCEL"))
        return _message([start, *common, "Max-Forwards: 70", *headers], parts)

    def response(self, status: str, method: str, sequence: int, parts: Sequence[_Part] = ()) -> bytes:
        common = self._common(method, sequence, has_tag=True)
        return _message([f"SIP/2.0 {status}", *common, *[f"Contact: <{_DESK}>"] * (method == "INVITE")], parts)

    def _is_of_invite(self, method: str) -> bool:
        """§9.1 and §17.1.1.3: these have the INVITE's URI and branch."""
        return method in ("INVITE", "CANCEL") or (method == "ACK" and not self._is_answered)

    def _common(self, method: str, sequence: int, *, has_tag: bool) -> list[str]:
        branch = "" if self._is_of_invite(method) else f"-{sequence}"
        return [
            f"Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK{self._name}{branch}",
            f"From: {self._sender};tag={self._name}",
            f"To: <{self.target}>" + ";tag=desk" * has_tag,
            f"Call-ID: {self._name}@carrier.example",
            f"CSeq: {sequence} {method}",
        ]


def _number(call: PlannedCall) -> str | None:
    if not call.calling or call.calling_kind == "imei":
        return None
    return f"+{COUNTRY_CODE * (call.calling_kind == 'national')}{call.calling}"


def _dialled(digits: str, more: str = "") -> str:
    return f"sip:{digits}@psap.example;user=phone{more}"


def _identity(call: PlannedCall) -> list[str]:
    contact = "Contact: <sip:caller@192.0.2.1>"
    if imei := call.calling if call.calling_kind == "imei" else call.imei:
        contact += f';+sip.instance="<urn:gsma:imei:{imei[:8]}-{imei[8:14]}-0>"'  # RFC 7254 §4.2.3: always 0.
    return [
        contact,
        *[f"P-Asserted-Identity: <tel:{_number(call)}>"] * bool(_number(call)),
        *["Privacy: id"] * call.restricted,
    ]


def _history(call: PlannedCall, target: str) -> list[str]:
    """RFC 7044: each diversion is an entry, and the one after it has the cause."""
    if not (numbers := list(filter(None, [call.original_called, call.redirecting_digits]))):
        return []
    last = _dialled(call.called, ";cause=302") if target.startswith("urn:") else f"{target};cause=302"
    uris = [_dialled(numbers[0]), *(_dialled(each, ";cause=302") for each in numbers[1:]), last]
    entries = (f"<{uri}>;index=1{'.1' * at}" + f";mp=1{'.1' * (at - 1)}" * bool(at) for at, uri in enumerate(uris))
    return [f"History-Info: {', '.join(entries)}"]


def _sdp(host: str) -> _Part:
    lines = ["v=0", f"o=- 1 1 IN IP4 {host}", "s=-", f"c=IN IP4 {host}", "t=0 0", "m=audio 49170 RTP/AVP 8", ""]
    return _Part("application/sdp", "\r\n".join(lines).encode())


def _location(document: bytes) -> _Part:
    return _Part("application/pidf+xml", document, "Geolocation: <{}>")


def _msd(data: bytes) -> _Part:
    return _Part(f"application/{_MSD}", data, f"Call-Info: <{{}}>;purpose={_MSD}")


def _message(lines: list[str], parts: Sequence[_Part]) -> bytes:
    body = b""
    if any(part.pointer for part in parts):
        for number, (media_type, content, pointer) in enumerate(parts, 1):
            name = f"part{number}@carrier.example"
            body += f"--{_BOUNDARY}\r\nContent-Type: {media_type}\r\nContent-ID: <{name}>\r\n\r\n".encode()
            body += content + b"\r\n"
            lines += [pointer.format(f"cid:{name}")] * bool(pointer)
        body += f"--{_BOUNDARY}--\r\n".encode()
        lines.append(f"Content-Type: multipart/mixed;boundary={_BOUNDARY}")
    elif parts:
        body = parts[0].content
        lines.append(f"Content-Type: {parts[0].media_type}")
    return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", ""]).encode() + body
