"""The RSA key that signs our messages, and keys as the registry lists them (RFC 7517)."""

import base64
import contextlib
import os
import secrets
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from dispatchd.base.errors import Failure
from dispatchd.base.files.writing import write_atomically
from dispatchd.site.layout import Site

_LEAST_BITS = 2048  # RFC 7518 §3.3


def signing_key(site: Site) -> rsa.RSAPrivateKey:
    """The site's own key is made when first needed. One that the configuration names must exist."""
    named = site.config.ucri2.broker.key if site.config.ucri2.broker else None
    path = site.folder / named if named else site.ucri2_key
    try:
        if not named and not path.exists():
            _make_key(path)
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except OSError as error:
        raise Failure(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey) or key.key_size < _LEAST_BITS:
        raise Failure(f"{path}: not an unencrypted RSA key in PEM, of {_LEAST_BITS} bits or more")
    return key


def public_jwk(key: rsa.RSAPrivateKey) -> dict[str, str]:
    numbers = key.public_key().public_numbers()
    n, e = (to_base64url(each.to_bytes((each.bit_length() + 7) // 8)) for each in (numbers.n, numbers.e))
    return {"kty": "RSA", "n": n, "e": e}


def key_from_jwk(jwk: object) -> rsa.RSAPublicKey | None:
    """None for anything that is not fit for RS256."""
    match jwk:
        case {"kty": "RSA", "n": str(n), "e": str(e)}:
            with contextlib.suppress(ValueError):
                key = rsa.RSAPublicNumbers(*(int.from_bytes(from_base64url(each)) for each in (e, n))).public_key()
                return key if key.key_size >= _LEAST_BITS else None
    return None


def to_base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def from_base64url(text: str) -> bytes:
    return base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)


def _make_key(path: Path) -> None:
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    draft = path.with_name(f".draft-{secrets.token_hex(8)}")
    write_atomically(draft, rsa.generate_private_key(65537, _LEAST_BITS).private_bytes(*form), secret=True)
    try:
        with contextlib.suppress(FileExistsError):
            os.link(draft, path)  # Unlike a rename, it never replaces a key that another process has just made.
    finally:
        draft.unlink()
