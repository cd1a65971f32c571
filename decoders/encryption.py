"""Encrypted records in datagrams. They may hold calls, so they are counted."""

_CONTENT_TYPES = range(20, 26)
_DTLS_VERSIONS = (b"\xfe\xff", b"\xfe\xfd")
_TLS_VERSIONS = (b"\3\1", b"\3\2", b"\3\3")


def is_dtls(data: bytes, start: int, end: int) -> bool:
    """RFC 6347 §4.1."""
    return end - start >= 13 and data[start] in _CONTENT_TYPES and data.startswith(_DTLS_VERSIONS, start + 1)


def is_tls(data: bytes, start: int, end: int) -> bool:
    """RFC 8446 §5.1."""
    return end - start >= 5 and data[start] in _CONTENT_TYPES and data.startswith(_TLS_VERSIONS, start + 1)
