"""An envelope's signature: a compact JWS over the SHA3-256 of its source, destination and payload.

UCRI2's prose hashes the canonical text. Its reference broker, and its own example, first encode that text once more,
as a JSON string. Both forms are therefore in use.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple, get_args

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from dispatchd.adapters.ucri2.keys import from_base64url, to_base64url
from dispatchd.config.ucri2_broker import SignatureForm

_HEADER = to_base64url(b'{"typ":"UCRI_PLAIN","alg":"RS256"}')


class Signed(NamedTuple):
    """What a signature covers. The message's id and date are not part of it."""

    source: str
    destination: str
    payload: Mapping[str, object]

    def digest(self, form: SignatureForm) -> bytes:
        text = _canonical({"source": self.source, "destinations": [self.destination], "payload": self.payload})
        if form == "twice_encoded":
            text = _canonical(text)
        return hashlib.sha3_256(text.encode()).hexdigest().encode()


def sign(signed: Signed, key: rsa.RSAPrivateKey, form: SignatureForm | None = None) -> str:
    text = f"{_HEADER}.{to_base64url(signed.digest(form or 'twice_encoded'))}"
    return f"{text}.{to_base64url(key.sign(text.encode(), padding.PKCS1v15(), hashes.SHA256()))}"


def signature_problem(signed: Signed, signature: str, key: rsa.RSAPublicKey) -> str | None:
    """None when it is good, in either form."""
    try:
        header, digest, proof = map(from_base64url, signature.split("."))
        fields = json.loads(header)
        if not isinstance(fields, dict) or fields.get("alg") != "RS256" or "crit" in fields:
            return "the signature is not plain RS256"
        key.verify(proof, signature.rpartition(".")[0].encode(), padding.PKCS1v15(), hashes.SHA256())
    except (ValueError, RecursionError):
        return "the signature is not a compact JWS"
    except InvalidSignature:
        return "the signature was not made with the sender's key in the registry"
    if digest not in map(signed.digest, get_args(SignatureForm)):
        return "the signature is of another message"
    return None


def _canonical(value: object) -> str:
    """RFC 8785, for the strings that UCRI2 signs. Half a surrogate pair stays escaped, as in ECMAScript."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace").decode()
