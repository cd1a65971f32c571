"""The site's own certificate authority, and the reading of others' certificates."""

import base64
import contextlib
import ipaddress
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from dispatchd.base.errors import Failure, Refused
from dispatchd.base.files.writing import write_atomically
from dispatchd.site.layout import Site

LONGEST_CERTIFICATE = 64_000

_AUTHORITY_LIFE = timedelta(days=20 * 365)
_LEAF_LIFE = timedelta(days=825)  # The most that Apple's clients accept.
_CLOCK_SKEW = timedelta(hours=1)
_LONGEST_COMMON_NAME = 64  # RFC 5280, ub-common-name


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @classmethod
    def load(cls, certificate: Path, key: Path) -> Self:
        try:
            private = serialization.load_pem_private_key(key.read_bytes(), None)
        except (ValueError, TypeError):
            private = None
        if not isinstance(private, ec.EllipticCurvePrivateKey):
            raise Failure(f"{key}: not an unencrypted elliptic-curve key in PEM")
        return cls(read_certificate(certificate), private)

    @property
    def key_pem(self) -> str:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        return self.key.private_bytes(*form, serialization.NoEncryption()).decode()

    def save(self, certificate: Path, key: Path) -> None:
        write_atomically(key, self.key_pem.encode(), secret=True)
        write_atomically(certificate, as_pem(self.certificate).encode())


def as_pem(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(serialization.Encoding.PEM).decode()


def parse_certificate(data: bytes) -> x509.Certificate | None:
    """From DER, PEM (the first, of a chain) or PEM's base64 body alone, however its lines were broken."""
    text = data.replace(b"\0", b"")  # Of UTF-16, this leaves the ASCII.
    body = text.split(b"-----BEGIN CERTIFICATE-----", 2)[:2][-1].partition(b"-----END")[0]
    with contextlib.suppress(ValueError, x509.InvalidVersion):
        return x509.load_der_x509_certificate(data)
    with contextlib.suppress(ValueError, x509.InvalidVersion):
        return x509.load_der_x509_certificate(base64.b64decode(body))
    return None


def hosts_of(certificate: x509.Certificate) -> list[str]:
    """Its alternative names, then its common names, in lower case."""
    names: list[object] = [*_alternative_names(certificate)]
    with contextlib.suppress(ValueError):
        names += [each.value for each in certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)]
    return list(dict.fromkeys(str(name).lower() for name in names))


def _alternative_names(certificate: x509.Certificate) -> list[str]:
    with contextlib.suppress(ValueError, x509.ExtensionNotFound, x509.DuplicateExtension):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [*names.get_values_for_type(x509.DNSName), *map(str, names.get_values_for_type(x509.IPAddress))]
    return []


def names_host(certificate: x509.Certificate, host: str) -> bool:
    """A wildcard stands for the first label only (RFC 9525 §6.3)."""
    return not {host, re.sub(r"^[^.]+\.", "*.", host)}.isdisjoint(hosts_of(certificate))


def read_certificate(path: Path) -> x509.Certificate:
    with path.open("rb") as file:
        certificate = parse_certificate(file.read(LONGEST_CERTIFICATE))
    if certificate is None:
        raise Failure(f"{path}: not a certificate in PEM or DER")
    return certificate


def new_authority() -> Identity:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name(f"dispatchd site {secrets.token_hex(4)}")
    draft = _draft(name, key, _AUTHORITY_LIFE, is_authority=True).issuer_name(name)
    return Identity(draft.sign(key, hashes.SHA256()), key)


def issue_for_server(
    authority: Identity, hosts: Sequence[str] = (), key: ec.EllipticCurvePrivateKey | None = None
) -> Identity:
    names = list(dict.fromkeys([*hosts, "localhost", "127.0.0.1", "::1"]))
    return _issue(authority, names, ExtendedKeyUsageOID.SERVER_AUTH, key)


def renew_server_certificate(site: Site, hosts: Sequence[str] = ()) -> x509.Certificate:
    """The key stays, so one file changes, in one step, and the pair matches at every moment."""
    authority = Identity.load(site.authority_certificate, site.authority_key)
    if authority.key.public_key() != authority.certificate.public_key():
        raise Failure(f"{site.authority_key}: not the key of {site.authority_certificate}")
    if read_certificate(site.server_certificate).issuer != authority.certificate.subject:
        raise Failure(f"{site.server_certificate}: another authority issued it, and must renew it")
    old = Identity.load(site.server_certificate, site.server_key)
    names = _alternative_names(old.certificate)
    renewed = issue_for_server(authority, [*names, *hosts], old.key).certificate
    write_atomically(site.server_certificate, as_pem(renewed).encode())
    return renewed


def issue_for_client(authority: Identity, host: str) -> Identity:
    return _issue(authority, [host], ExtendedKeyUsageOID.CLIENT_AUTH)


def issue_by_site(site: Site, host: str) -> Identity:
    """The authority's key is read only now, so a site that issues nothing may keep it elsewhere."""
    try:
        return issue_for_client(Identity.load(site.authority_certificate, site.authority_key), host)
    except OSError as error:
        raise Refused(f"the site cannot issue a certificate: {error.filename}: {error.strerror}") from None


def _issue(
    authority: Identity,
    hosts: Sequence[str],
    purpose: x509.ObjectIdentifier,
    key: ec.EllipticCurvePrivateKey | None = None,
) -> Identity:
    key = key or ec.generate_private_key(ec.SECP256R1())
    names = x509.SubjectAlternativeName(map(_host_name, hosts))
    draft = (
        _draft(_name(hosts[0]), key, _LEAF_LIFE, is_authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key()), critical=False)
        .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
        .add_extension(names, critical=False)
    )
    return Identity(draft.sign(authority.key, hashes.SHA256()), key)


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, life: timedelta, *, is_authority: bool
) -> x509.CertificateBuilder:
    now = datetime.now(UTC) - _CLOCK_SKEW
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now)
        .not_valid_after(now + life)
        .add_extension(x509.BasicConstraints(ca=is_authority, path_length=0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name[:_LONGEST_COMMON_NAME])])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not host or not host.isascii() or not all(letter.isalnum() or letter in "-._*" for letter in host):
            raise Failure(f"{host!r} is neither an IP address nor a host name in ASCII") from None
        return x509.DNSName(host)
