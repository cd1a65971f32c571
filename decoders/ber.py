"""Just enough BER (X.690 §8.1) to split values apart and make their lengths definite, which asn1tools needs."""

from collections.abc import Iterator
from typing import NamedTuple

from decoders.errors import DecodeError

MAX_DEPTH = 16
_CONSTRUCTED, _LONG_TAG, _INDEFINITE = 0x20, 0x1F, 0x80
_END_OF_CONTENTS = b"\0\0"


class Span(NamedTuple):
    """Where a value lies. `end` is past the end-of-contents octets, if its length is indefinite."""

    tag: bytes
    contents: slice
    end: int


def spans(data: bytes, at: int = 0) -> Iterator[Span]:
    """Each value in turn, from `at` on. Those before a fault are given before it is raised."""
    while at < len(data):
        span = _span(data, at, 0)
        yield span
        at = span.end


def elements(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The tag and the contents of each of the `spans`."""
    return ((span.tag, data[span.contents]) for span in spans(data))


def encode(tag: bytes, contents: bytes) -> bytes:
    size = len(contents)
    return tag + (bytes([size]) if size < 0x80 else b"\x84" + size.to_bytes(4)) + contents


def definite(tag: bytes, contents: bytes, depth: int = 0) -> bytes:
    """A value with definite lengths at every level."""
    _check_depth(depth)
    if tag[0] & _CONSTRUCTED:
        contents = b"".join(definite(*inner, depth + 1) for inner in elements(contents))
    return encode(tag, contents)


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise DecodeError("nested too deeply")


def _span(data: bytes, start: int, depth: int) -> Span:
    _check_depth(depth)
    at = start + 1
    if at < len(data) and data[start] & _LONG_TAG == _LONG_TAG:
        while at < len(data) and data[at] & 0x80:
            at += 1
        at += 1
    if at >= len(data):
        raise DecodeError("cut short")
    tag, length = data[start:at], data[at]
    at += 1
    if length == _INDEFINITE:
        if not tag[0] & _CONSTRUCTED:
            raise DecodeError("a primitive value has an indefinite length")
        end = at
        while not data.startswith(_END_OF_CONTENTS, end):
            end = _span(data, end, depth + 1).end
        return Span(tag, slice(at, end), end + len(_END_OF_CONTENTS))
    if length > _INDEFINITE:
        octets = length & 0x7F
        length = int.from_bytes(data[at : at + octets])
        at += octets
    if at + length > len(data):
        raise DecodeError("cut short")
    return Span(tag, slice(at, at + length), at + length)
