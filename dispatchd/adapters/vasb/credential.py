"""The Basic credential that every copy of the app holds. It is random, so a plain SHA-256 keeps it safe."""

import base64
import hashlib
import hmac
import secrets

from dispatchd.base.store.database import fetch_value
from dispatchd.room.control import Change, ControlRoom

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


class Credential:
    """It is remembered, so that a request for help can be recognised and kept while the database fails."""

    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._digest: bytes | None = None

    async def refresh(self) -> None:
        async with self._room.view() as view:
            self._digest = await fetch_value(view.connection, _STORED)

    def matches(self, authorization: str) -> bool:
        scheme, _, encoded = authorization.partition(" ")
        try:
            pair = base64.b64decode(encoded.strip(), validate=True)
        except ValueError:
            return False
        stored = self._digest if scheme.lower() == "basic" else None
        return stored is not None and hmac.compare_digest(stored, hashlib.sha256(pair).digest())
