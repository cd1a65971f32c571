"""The Basic credential that every copy of the app holds. It is random, so a plain SHA-256 keeps it safe."""

import base64
import hashlib
import hmac
import secrets

from dispatchd.base.store.database import fetch_value
from dispatchd.room.control import Change, View

_NAME = "app"
_STORE = (
    "INSERT INTO vasb_credential (digest) VALUES (%s) ON CONFLICT (is_the_one) DO UPDATE SET digest = excluded.digest"
)
_STORED = "SELECT digest FROM vasb_credential"


def new_credential() -> dict[str, str]:
    return {"name": _NAME, "password": secrets.token_urlsafe(24)}


async def set_credential(change: Change, credential: dict[str, str]) -> None:
    pair = f"{credential['name']}:{credential['password']}".encode()
    await change.connection.execute(_STORE, [hashlib.sha256(pair).digest()])
    await change.audit("vasb.credential", "the app")


async def is_the_app(view: View, authorization: str) -> bool:
    scheme, _, encoded = authorization.partition(" ")
    try:
        pair = base64.b64decode(encoded.strip(), validate=True)
    except ValueError:
        return False
    stored = await fetch_value(view.connection, _STORED) if scheme.lower() == "basic" else None
    return stored is not None and hmac.compare_digest(stored, hashlib.sha256(pair).digest())
