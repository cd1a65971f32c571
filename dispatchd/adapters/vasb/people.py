"""The people behind the app."""

import secrets
from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

from dispatchd.base.errors import Invalid
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_one
from dispatchd.base.values import Value

_EXACT_IN_JAVASCRIPT = 2**53

SecretId = Annotated[int, Field(ge=1, lt=_EXACT_IN_JAVASCRIPT)]
Email = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True,
        max_length=200,
        pattern=r"^[A-Za-z0-9.!#$%&'*+=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$",
    ),
    AfterValidator(str.lower),
]

_VERIFIED = "SELECT id, name, email, telephone FROM vasb_people WHERE secret_id = %s AND verified"


class AppUser(Value):
    id: int
    name: str
    email: str
    telephone: str | None


def new_secret_id() -> int:
    return 1 + secrets.randbelow(_EXACT_IN_JAVASCRIPT - 1)


async def verified_person(connection: Connection, secret_id: int) -> AppUser:
    if person := await fetch_one(connection, AppUser, _VERIFIED, [secret_id]):
        return person
    raise Invalid("idPes", "desconhecido ou ainda não validado")
