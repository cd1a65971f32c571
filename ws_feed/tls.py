"""TLS 1.2 or later, for both ends."""

from collections.abc import Callable
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL, crypto
from twisted.internet import ssl
from twisted.internet.interfaces import IOpenSSLServerConnectionCreator
from twisted.protocols.tls import TLSMemoryBIOFactory, TLSMemoryBIOProtocol
from zope.interface import implementer  # type: ignore[import-untyped]

_TLS_1_2_CIPHERS = b"ECDHE+AESGCM:ECDHE+CHACHA20"


class UnusablePem(ValueError):
    """`part` is the one at fault: "ca", "certificate" or "key"."""

    def __init__(self, part: str, cause: str) -> None:
        super().__init__(cause)
        self.part = part


class ServerTls:
    """Asks for a certificate and has the client prove that it holds the key. Whom to trust is left to admission."""

    def __init__(self, certificate_pem: bytes, key_pem: bytes) -> None:
        self.context = context = _context_of(certificate_pem, key_pem)
        context.set_verify(SSL.VERIFY_PEER, lambda *_: True)
        # A resumed session would carry a certificate over without a new proof of its key.
        context.set_session_cache_mode(SSL.SESS_CACHE_OFF)
        context.set_options(SSL.OP_NO_TICKET | SSL.OP_NO_RENEGOTIATION)


@implementer(IOpenSSLServerConnectionCreator)
class ServerSide:
    """`current` is asked for each connection, so the certificate may change."""

    def __init__(self, current: Callable[[], ServerTls]) -> None:
        self._current = current

    def serverConnectionForTLS(self, tlsProtocol: TLSMemoryBIOProtocol) -> SSL.Connection:
        return SSL.Connection(self._current().context)

    def wrap(self, factory: Any, reactor: Any) -> TLSMemoryBIOFactory:
        wrapped = TLSMemoryBIOFactory(self, False, factory, reactor)  # type: ignore[arg-type]
        wrapped.protocol = TLSMemoryBIOProtocol  # The default holds small writes back until the next turn of the loop.
        return wrapped


class ClientTls:
    """Presents a certificate, and trusts only the given authorities."""

    def __init__(self, ca_pem: bytes, certificate_pem: bytes, key_pem: bytes) -> None:
        authorities = [crypto.X509.from_cryptography(each) for each in _certificates("ca", ca_pem)]
        self._trust = ssl.trustRootFromCertificates(map(ssl.Certificate, authorities))  # type: ignore[no-untyped-call]
        _context_of(certificate_pem, key_pem)  # Says now what would otherwise fail at each handshake.
        leaf, *chain = map(crypto.X509.from_cryptography, _certificates("certificate", certificate_pem))
        key = crypto.load_privatekey(crypto.FILETYPE_PEM, key_pem)
        self._identity = {"certificate": leaf, "privateKey": key, "extraCertChain": chain}

    def options_for(self, host: str) -> Any:
        return ssl.optionsForClientTLS(host, self._trust, extraCertificateOptions=dict(self._identity))


def _context_of(certificate_pem: bytes, key_pem: bytes) -> SSL.Context:
    leaf, *chain = _certificates("certificate", certificate_pem)
    try:
        key: Any = load_pem_private_key(key_pem, None)
    except (ValueError, TypeError):
        raise UnusablePem("key", "not an unencrypted private key in PEM") from None
    if key.public_key() != leaf.public_key():
        raise UnusablePem("key", "not the key of the certificate")
    context = SSL.Context(SSL.TLS_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_cipher_list(_TLS_1_2_CIPHERS)
    try:
        context.use_certificate(leaf)
        context.use_privatekey(key)
        for issuer in chain:
            context.add_extra_chain_cert(issuer)
    except SSL.Error as error:
        raise UnusablePem("certificate", f"refused by OpenSSL: {describe(error)}") from None
    return context


def _certificates(part: str, pem: bytes) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem)
    except ValueError:
        raise UnusablePem(part, "not a certificate in PEM") from None


def describe(error: BaseException) -> str:
    """An error in a few words. OpenSSL's are lists of (library, function, reason)."""
    if isinstance(error, SSL.Error) and error.args and isinstance(error.args[0], list):
        return ", ".join(reason for *_, reason in error.args[0])
    return str(error).rstrip(".") or type(error).__name__
