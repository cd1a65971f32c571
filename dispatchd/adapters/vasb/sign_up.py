"""A citizen's sign-up. Each makes a new person, so nobody can learn or disturb another's idPes."""

import hashlib
import hmac
import math
import secrets
from datetime import timedelta

from dispatchd.adapters.vasb.citizen_forms import SignUp, Token
from dispatchd.adapters.vasb.outbox import Outbox
from dispatchd.adapters.vasb.people import new_secret_id
from dispatchd.base.errors import Invalid
from dispatchd.base.store.rows import insert, update
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import ControlRoom, View
from dispatchd.site.mail import AddressRefused

_MOST_TRIES = 5
# A carrier puts many telephones behind one address, so an address is allowed far more than a person.
_FROM_ADDRESS = Throttle("sign-up from", 100, timedelta(minutes=10))
_AS_EMAIL_FROM_ADDRESS = Throttle("sign-up as", 5, timedelta(hours=1))
_AS_EMAIL = Throttle("sign-up of", 20, timedelta(hours=1))
_WRONG_TOKENS = Throttle("tokens from", 200, timedelta(minutes=10))

_TRY = """
UPDATE vasb_tokens SET tries = tries + 1 FROM vasb_people
WHERE id = person_id AND secret_id = %s AND email = %s AND expires_at > %s AND tries < %s RETURNING id, digest
"""
_FORGET_TOKENS = "DELETE FROM vasb_tokens WHERE expires_at <= %s"
_FORGET_PEOPLE = "DELETE FROM vasb_people WHERE NOT verified AND id NOT IN (SELECT person_id FROM vasb_tokens)"

# It holds nothing that the sender typed, since anyone may have it sent to anyone.
_LETTER = """\
Seu código de acesso ao aplicativo 193 é:

{token}

Ele vale por {minutes} min. Se você não o pediu, ignore esta mensagem.
Em uma emergência, não espere: ligue 193.
"""


async def sign_up(room: ControlRoom, outbox: Outbox, form: SignUp, address: str) -> int:
    secret_id, token = new_secret_id(), 100_000 + secrets.randbelow(900_000)  # An int has no leading zero.
    lifetime_s = room.config.vasb.token_lifetime_s
    async with room.view() as view:
        await _FROM_ADDRESS.count(view, address)
        await _AS_EMAIL_FROM_ADDRESS.count(view, f"{form.email} {address}")
        await _AS_EMAIL.count(view, form.email)
        person = {"secret_id": secret_id, "name": form.nmPes, "email": form.email, "registered_at": view.now}
        person |= {"telephone": f"{form.ddd}{form.numTel}", "cpf": form.numCpf, "rg": form.numRg}
        pending = {"digest": _digest(secret_id, token), "expires_at": view.now + timedelta(seconds=lifetime_s)}
        async with view.connection.transaction():
            person_id = await insert(view.connection, "vasb_people", person)
            await insert(view.connection, "vasb_tokens", {"person_id": person_id, **pending}, "person_id")
    letter = _LETTER.format(token=token, minutes=math.ceil(lifetime_s / 60))
    try:
        await outbox.post(form.email, "Seu código de acesso ao 193", letter, lifetime_s)
    except AddressRefused:
        raise Invalid("email", "não é um endereço de e-mail, ou foi recusado pelo servidor de e-mail") from None
    return secret_id


async def verify(view: View, form: Token, address: str) -> None:
    """The try is counted before it is judged, so tries at the same moment get no more than five either."""
    await _WRONG_TOKENS.count(view, address)
    found = await (await view.connection.execute(_TRY, [form.idPes, form.email, view.now, _MOST_TRIES])).fetchone()
    if not found:
        raise Invalid("idCodToken", "expirado, sem mais tentativas, ou não é deste idPes e email; peça outro")
    if not hmac.compare_digest(found[1], _digest(form.idPes, form.idCodToken)):
        raise Invalid("idCodToken", "incorreto")
    await update(view.connection, "vasb_people", found[0], {"verified": True})
    await _WRONG_TOKENS.forgive(view, address)


async def forget_unverified(room: ControlRoom) -> None:
    async with room.view() as view:
        await view.connection.execute(_FORGET_TOKENS, [view.now])
        await view.connection.execute(_FORGET_PEOPLE)


def _digest(secret_id: int, token: int) -> bytes:
    return hashlib.sha256(f"{secret_id} {token}".encode()).digest()
