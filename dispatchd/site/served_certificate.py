"""The certificate that the listeners serve. They all change to a new one together, or none does."""

import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from io import FileIO
from typing import Any, Generic, Self, TypeVar

from cryptography import x509

from dispatchd.base.errors import Failure
from dispatchd.site.certificates import LONGEST_CERTIFICATE, parse_certificate
from dispatchd.site.layout import Site

T = TypeVar("T")


@dataclass(frozen=True)
class Pair:
    """The two files as they were read, so that what was checked is what is served."""

    site: Site = field(compare=False, repr=False)
    certificate_pem: bytes
    key_pem: bytes = field(repr=False)

    @classmethod
    def read(cls, site: Site) -> Self:
        with site.server_certificate.open("rb") as certificate, site.server_key.open("rb") as key:
            return cls(site, certificate.read(LONGEST_CERTIFICATE), key.read(LONGEST_CERTIFICATE))

    def leaf(self) -> x509.Certificate:
        if not (certificate := parse_certificate(self.certificate_pem)):
            raise Failure(f"{self.site.server_certificate}: not a certificate in PEM or DER")
        return certificate

    def https(self) -> ssl.SSLContext:
        self.leaf()  # Its error names the file, unlike OpenSSL's.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        # `ssl` reads only files. These are in memory, so the key is copied to no disk.
        with FileIO(os.memfd_create("chain"), "w") as chain, FileIO(os.memfd_create("key"), "w") as key:
            chain.write(self.certificate_pem)
            key.write(self.key_pem)
            try:
                context.load_cert_chain(f"/proc/self/fd/{chain.fileno()}", f"/proc/self/fd/{key.fileno()}", "")
            except ssl.SSLError:
                files = self.site.server_key, self.site.server_certificate
                raise Failure("{}: not the key of {}, both unencrypted PEM".format(*files)) from None
        return context


def server_tls(site: Site) -> ssl.SSLContext:
    return Pair.read(site).https()


class Current(Generic[T]):
    """A listener's TLS settings. It calls this for each new connection."""

    def __init__(self, build: Callable[[Pair], T], pair: Pair) -> None:
        self.build = build
        self.value = build(pair)

    def __call__(self) -> T:
        return self.value


class ServedCertificate:
    def __init__(self, site: Site) -> None:
        self.pair = Pair.read(site)
        self._followers: list[Current[Any]] = []
        self.pair.https()  # Names the file at fault, which not every listener would.

    def follow(self, build: Callable[[Pair], T]) -> Current[T]:
        """`build` raises Failure for a pair that it cannot use."""
        self._followers.append(current := Current(build, self.pair))
        return current

    def change_to(self, pair: Pair) -> None:
        """Raises Failure or OSError, and then nothing has changed."""
        pair.https()
        begins, ends = pair.leaf().not_valid_before_utc, pair.leaf().not_valid_after_utc
        if not begins <= datetime.now(UTC) <= ends:
            span = f"from {begins:%Y-%m-%d %H:%MZ} to {ends:%Y-%m-%d %H:%MZ}"
            raise Failure(f"{pair.site.server_certificate}: it is valid only {span}")
        for follower, value in [(each, each.build(pair)) for each in self._followers]:
            follower.value = value
        self.pair = pair
