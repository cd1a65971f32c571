"""gzip (RFC 1952), in front of a capture parser. What is not compressed passes through."""

import zlib
from collections.abc import Iterator
from contextlib import suppress

from decoders.errors import CaptureError

PIECE_BYTES = 1 << 16
_MAGIC = b"\x1f\x8b"
_GZIP_WRAPPER = 16 + zlib.MAX_WBITS


class Decompressor:
    """Tells gzip from the first bytes. However much the data expands, memory holds one piece at a time."""

    def __init__(self) -> None:
        self._head = b""
        self._is_gzip: bool | None = None
        self._member: zlib._Decompress | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The plain bytes, in pieces. Use them all. At damage, raises CaptureError after the pieces before it."""
        if self._is_gzip is None:
            data = self._head = self._head + data
            if data in (b"", _MAGIC[:1]):
                return
            self._is_gzip, self._head = data.startswith(_MAGIC), b""
        if self._is_gzip:
            yield from self._expand(data)
        else:
            yield data

    def close(self) -> bool:
        """Whether the data ended at the end of a member, or was not compressed."""
        return self._member is None

    def _expand(self, data: bytes) -> Iterator[bytes]:
        while True:
            if self._member is None:
                if not (data := data.lstrip(b"\0")):  # Zeros may pad a member.
                    return
                self._member = zlib.decompressobj(_GZIP_WRAPPER)
            member, before = self._member, self._member.copy()
            try:
                piece = member.decompress(data, PIECE_BYTES)
            except zlib.error as error:
                yield _salvage(before, data)
                raise CaptureError(f"damaged gzip data: {str(error).rpartition(': ')[2]}") from None
            if piece:
                yield piece
            if member.eof:
                data, self._member = member.unused_data, None
            elif not (data := member.unconsumed_tail) and len(piece) < PIECE_BYTES:
                return


def _salvage(member: "zlib._Decompress", data: bytes) -> bytes:
    """zlib drops the output of a call that fails, so go up to the damage again, a byte at a time."""
    plain = bytearray()
    with suppress(zlib.error):
        for at in range(len(data)):
            plain += member.decompress(data[at : at + 1])
    return bytes(plain)
