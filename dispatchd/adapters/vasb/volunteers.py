"""Volunteers (VASB): their registration, their login and where they are."""

import base64
import binascii
import contextlib
import hashlib
import re
from datetime import datetime, timedelta

from dispatchd.adapters.vasb.people import Email, new_secret_id
from dispatchd.base.errors import Invalid, NotFound, Refused
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.rows import insert, update
from dispatchd.base.values import Line, Value
from dispatchd.room.accounts.guessing import matching_hash
from dispatchd.room.accounts.passwords import hash_password
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.accounts.users import Password
from dispatchd.room.control import Change, ControlRoom, View
from dispatchd.room.routing.places import Point

_FROM_ADDRESS = Throttle("volunteer login from", 100, timedelta(minutes=5))
_AS_EMAIL_FROM_ADDRESS = Throttle("volunteer login as", 5, timedelta(minutes=5))
# Past this, an e-mail is being guessed at from many addresses. An app that has logged in keeps its idPes.
_AS_EMAIL = Throttle("volunteer login", 100, timedelta(hours=1))
_DIGEST_COLUMNS = {16: "md5_hash", 20: "sha1_hash"}

_SELECT = """
SELECT id, name, email, telephone, suspended, available, reported_at FROM volunteers JOIN vasb_people USING (id)
"""
_PAGE = "WHERE volunteers.id > %(id)s AND vasb_people.id > %(id)s ORDER BY id LIMIT %(limit)s OFFSET %(offset)s"
_HASH = "SELECT {} FROM volunteers WHERE login = %s"
_SECRET_ID = "SELECT secret_id FROM volunteers JOIN vasb_people USING (id) WHERE {} = %s"


class Volunteer(Value):
    id: int
    name: str
    email: str
    telephone: str | None
    suspended: bool
    available: bool
    reported_at: datetime | None


class NewVolunteer(Value):
    name: Line
    email: Email
    telephone: Line | None = None
    password: Password


async def password_hashes(password: str) -> dict[str, str]:
    digests = {"md5_hash": hashlib.md5(password.encode()), "sha1_hash": hashlib.sha1(password.encode())}
    return {column: await hash_password(digest.hexdigest()) for column, digest in digests.items()}


async def add_volunteer(change: Change, new: NewVolunteer, hashes: dict[str, str]) -> Volunteer:
    change.attempt("volunteer.add", "volunteers")
    if await find_volunteer(change.connection, new.email):
        raise Refused(f"{new.email} is a volunteer already")
    person = new.model_dump(exclude={"password"})
    person |= {"secret_id": new_secret_id(), "verified": True, "registered_at": change.now}
    number = await insert(change.connection, "vasb_people", person)
    await insert(change.connection, "volunteers", {"id": number, "login": new.email, **hashes})
    await change.audit("volunteer.add", f"volunteer {number}")
    return await get_volunteer(change.connection, number)


async def change_volunteer(
    change: Change, number: int, *, suspended: bool | None = None, hashes: dict[str, str] | None = None
) -> Volunteer:
    """A new password brings a new idPes, so that a lost telephone is of no more use."""
    before = await get_volunteer(change.connection, number)
    if suspended is not None:
        await update(change.connection, "volunteers", number, {"suspended": suspended, "available": False})
    if hashes:
        await update(change.connection, "volunteers", number, {**hashes, "available": False})
        await update(change.connection, "vasb_people", number, {"secret_id": new_secret_id()})
    after = {"suspended": suspended, "new_password": bool(hashes)}
    await change.audit("volunteer.change", f"volunteer {number}", {"suspended": before.suspended}, after)
    return await get_volunteer(change.connection, number)


async def log_in(room: ControlRoom, email: str, digest_text: str, address: str) -> int:
    """The volunteer's idPes. Every failure gives the same error, after the same time."""
    digest = _digest(digest_text)
    limits = ((_FROM_ADDRESS, address), (_AS_EMAIL_FROM_ADDRESS, f"{email} {address}"), (_AS_EMAIL, email))
    column = _DIGEST_COLUMNS[len(digest)]
    stored = _HASH.format(column)
    found = await matching_hash(room, digest.hex(), lambda view: fetch_value(view.connection, stored, [email]), limits)
    async with room.view() as view:
        # By the hash, since the password may have been changed while it was being checked.
        if found and (secret_id := await fetch_value(view.connection, _SECRET_ID.format(column), [found])):
            return int(secret_id)
    raise Invalid("email", "e-mail ou senha incorretos")


async def report_position(view: View, volunteer: Volunteer, position: Point | None, *, available: bool) -> None:
    """Where someone is, is kept only while they are available."""
    latitude, longitude = position if position and available else (None, None)
    row = {"available": available, "latitude": latitude, "longitude": longitude, "reported_at": view.now}
    await update(view.connection, "volunteers", volunteer.id, row)


async def volunteer_of(connection: Connection, secret_id: int) -> Volunteer:
    if volunteer := await fetch_one(connection, Volunteer, _SELECT + "WHERE secret_id = %s", [secret_id]):
        return volunteer
    raise Invalid("idPes", "não é de um voluntário")


async def find_volunteer(connection: Connection, email: str) -> Volunteer | None:
    return await fetch_one(connection, Volunteer, _SELECT + "WHERE login = lower(%s)", [email])


async def get_volunteer(connection: Connection, number: int) -> Volunteer:
    if volunteer := await fetch_one(connection, Volunteer, _SELECT + "WHERE id = %s", [number]):
        return volunteer
    raise NotFound(f"there is no volunteer {number}")


async def list_volunteers(
    connection: Connection, limit: int | None = None, offset: int = 0, above: int | None = None
) -> list[Volunteer]:
    query = _SELECT + _PAGE
    return await fetch_all(connection, Volunteer, query, {"id": above or 0, "limit": limit, "offset": offset})


def _digest(text: str) -> bytes:
    """The specification does not say how the digest is written, so both usual ways are taken."""
    text = text.strip()
    if re.fullmatch("[0-9a-fA-F]{32}|[0-9a-fA-F]{40}", plain := text.replace("-", "")):
        return bytes.fromhex(plain)
    with contextlib.suppress(binascii.Error, ValueError):
        if len(digest := base64.b64decode(text, validate=True)) in _DIGEST_COLUMNS:
            return digest
    raise Invalid("senha", "deve ser o resumo MD5 ou SHA-1 da senha, em hexadecimal ou base64")
