"""The listener's two routes. They are bare ASGI and touch no database, since anyone may call them."""

import contextlib
import hmac

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from decoders.aml_form import MOST_FORM_BYTES, has_signature, is_signed_by, read_form, split_form
from decoders.aml_http import read_passed_sms
from decoders.errors import DecodeError
from dispatchd.adapters.aml.intake import Intake, Outcome
from dispatchd.web.gate import BodyLimit

_METHODS = {"/aml": ("POST",), "/aml/sms": ("GET", "POST")}
_REFUSALS: dict[Outcome, int] = {"wrong_secret": 401, "too_large": 413, "too_often": 429, "no_room": 503}


def build_aml(intake: Intake) -> ASGIApp:
    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        with contextlib.suppress(ClientDisconnect):
            await (await _answer(intake, Request(scope, receive)))(scope, receive, send)

    return BodyLimit(app, MOST_FORM_BYTES)


async def _answer(intake: Intake, request: Request) -> Response:
    """Only the gateway keeps its connection, so the pace of connections is the pace of all other requests.

    No answer has a body, which Kannel might send to the caller, or tells whether a number is in a call.
    """
    path, closing = request.scope["path"].removesuffix("/"), {"Connection": "close"}
    if path not in _METHODS:
        return Response(status_code=404, headers=closing)
    if request.method not in _METHODS[path]:
        return Response(status_code=405, headers=closing | {"Allow": ", ".join(_METHODS[path])})
    try:
        outcome = await (_take_form if path == "/aml" else _take_sms)(intake, request)
    except HTTPException as refusal:  # The body came too slowly.
        return Response(status_code=refusal.status_code, headers=closing)
    is_gateway = path != "/aml" and outcome not in _REFUSALS
    return Response(status_code=_REFUSALS.get(outcome, 200), headers=None if is_gateway else closing)


async def _take_form(intake: Intake, request: Request) -> Outcome:
    if (form := await _body(request)) is None:
        return intake.count("https", "too_large", is_claim=True)
    key = intake.settings.hmac_key
    is_claim = not (key and is_signed_by(form, key.get_secret_value().encode()))
    if is_claim and key and has_signature(form):
        intake.note("aml_unusable", "a form's hmac does not fit aml.hmac_key, so it was taken as a claim")
    try:
        return intake.take("https", read_form(form), is_claim=is_claim)
    except DecodeError:
        return intake.count("https", "unreadable", is_claim=is_claim)


async def _take_sms(intake: Intake, request: Request) -> Outcome:
    if not _has_secret(intake, request):
        intake.note("aml_unusable", "an SMS was refused, since it did not come with aml.sms_secret")
        return intake.count("sms", "wrong_secret", is_claim=True)
    if (body := await _body(request)) is None:
        return intake.count("sms", "too_large", is_claim=False)
    try:
        report = read_passed_sms(request.scope["query_string"], request.headers, body)
    except DecodeError:
        return intake.count("sms", "unreadable", is_claim=False)
    if not report.number:
        intake.note("aml_unusable", "an SMS came with no sender: Kannel needs from=%p, or send-sender = true")
    return intake.take("sms", report, is_claim=False)


def _has_secret(intake: Intake, request: Request) -> bool:
    try:
        given = dict(split_form(request.scope["query_string"])).get("secret", b"")
    except DecodeError:
        return False
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    given = token.strip().encode("latin-1") if scheme.lower() == "bearer" else given
    secret = intake.settings.sms_secret
    return secret is not None and hmac.compare_digest(given, secret.get_secret_value().encode())


async def _body(request: Request) -> bytes | None:
    """None if it is too large."""
    try:
        return await request.body()
    except HTTPException as refusal:
        if refusal.status_code == 413:
            return None
        raise
