"""AML in HTTP: an SMS as Kannel passes it on, and any report in a plain request that was captured."""

import re
from collections.abc import Mapping

from decoders.aml import Report
from decoders.aml_form import read_form, split_form
from decoders.aml_sms import read_sms
from decoders.errors import DecodeError

_REQUEST = re.compile(rb"(GET|POST) /[!->@-~]{0,200}(?:\?([!-~]{0,4000}))? HTTP/1\.[01]\r\n")
_SIGNS = re.compile(rb"ML=|ML%3[Dd]|location_latitude=|X-Kannel-|=AQ%93%[Dd]9")


def read_passed_sms(query: bytes, headers: Mapping[str, str], body: bytes) -> Report:
    """`get-url` has `from=%p&data=%b`. `post-url` has the message as its body. Headers are in lower case."""
    values = dict(split_form(query))
    sender = headers.get("x-kannel-from") or values.get("from", b"").decode("latin-1")
    return read_sms(body or values.get("data", b""), f"+{sender}" if sender[:1] == " " else sender)


def read_alone(data: bytes) -> Report:
    """A form, a text SMS or a data SMS, with nothing around it."""
    if re.match(rb"\s*[a-z_]{1,40}=[ -~\x80-\xff]*\s*\Z", data):
        return read_form(data)
    return read_sms(data)


def may_hold_report(data: bytes) -> bool:
    return bool(_SIGNS.search(data))


def find_request(packet: bytes) -> bytes | None:
    """From the request line on, whatever headers of lower layers come before it."""
    found = _REQUEST.search(packet) if may_hold_report(packet) else None
    return packet[found.start() :] if found else None


def read_request(request: bytes) -> Report:
    line = _REQUEST.match(request)
    head, end, body = request.partition(b"\r\n\r\n")
    fields = (each.partition(":") for each in head.decode("latin-1").split("\r\n")[1:])
    headers = {name.lower(): value.strip() for name, _, value in fields}
    length = headers.get("content-length", "0")
    if not (line and end and re.fullmatch("[0-9]{1,9}", length)) or len(body) < int(length):
        raise DecodeError("an AML request that is not whole in one packet")
    body = body[: int(length)]
    if "x-www-form-urlencoded" in headers.get("content-type", "") and body:
        return read_form(body)
    return read_passed_sms(line[2] or b"", headers, body)
