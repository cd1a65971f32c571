"""TLS that asks for a certificate and takes any whose key the client holds, as the feed does. Routes judge it.

Python's `ssl` refuses an unknown issuer, or a certificate that was made for a server, and cannot be told not to. So
pyOpenSSL stands in here for the few methods of `SSLContext` and `SSLObject` that asyncio calls.
"""

import contextlib
import ssl
from collections.abc import Callable
from typing import TypeVar

from OpenSSL import SSL, crypto

from dispatchd.base.errors import Failure
from dispatchd.site.served_certificate import Pair
from ws_feed.tls import ServerTls, UnusablePem, describe

T = TypeVar("T")

_TLS_1_2_CIPHERS = b"ECDH+AESGCM:ECDH+CHACHA20:ECDH+AES:!aNULL:!SHA1:!AESCCM"  # Those that `ssl` offers.
_PIECE = 32 * 1024


def server_side(pair: Pair) -> ServerTls:
    try:
        return ServerTls(pair.certificate_pem, pair.key_pem)
    except UnusablePem as error:
        raise Failure(f"{pair.site.server_certificate.parent}: {error}") from None


class AskingContext:
    def __init__(self, pair: Pair) -> None:
        self._context = server_side(pair).context
        self._context.set_cipher_list(_TLS_1_2_CIPHERS)

    def wrap_bio(self, incoming: ssl.MemoryBIO, outgoing: ssl.MemoryBIO, **_: object) -> "_Session":
        return _Session(SSL.Connection(self._context), incoming, outgoing)


class _Session:
    def __init__(self, connection: SSL.Connection, incoming: ssl.MemoryBIO, outgoing: ssl.MemoryBIO) -> None:
        self._connection, self._incoming, self._outgoing = connection, incoming, outgoing
        connection.set_accept_state()

    def do_handshake(self) -> None:
        self._run(self._connection.do_handshake)

    def read(self, most: int) -> bytes:
        try:
            return self._run(lambda: self._connection.recv(most))
        except ssl.SSLZeroReturnError:
            return b""

    def write(self, data: bytes) -> int:
        return self._run(lambda: self._connection.send(data))

    def unwrap(self) -> None:
        if not (self._run(self._connection.shutdown) or self._run(self._connection.shutdown)):
            raise ssl.SSLWantReadError

    def getpeercert(self, binary_form: bool = False) -> bytes | None:
        certificate = self._connection.get_peer_certificate() if binary_form else None
        return crypto.dump_certificate(crypto.FILETYPE_ASN1, certificate) if certificate else None

    def cipher(self) -> None:
        return None

    def compression(self) -> None:
        return None

    def _run(self, step: Callable[[], T]) -> T:
        """Input is taken only as it is needed, since asyncio stops reading by how much of it waits."""
        try:
            while True:
                try:
                    return step()
                except SSL.WantReadError:
                    if not self._incoming.pending:
                        raise ssl.SSLWantReadError from None
                    self._connection.bio_write(self._incoming.read(_PIECE))
        except SSL.ZeroReturnError:
            raise ssl.SSLZeroReturnError from None
        except SSL.Error as error:
            raise ssl.SSLError(describe(error)) from None
        finally:
            with contextlib.suppress(SSL.WantReadError):
                while True:
                    self._outgoing.write(self._connection.bio_read(_PIECE))
