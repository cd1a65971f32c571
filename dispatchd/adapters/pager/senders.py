"""The ways out: a signed webhook, and e-mail."""

import asyncio
import base64
import contextlib
import hashlib
import hmac
import json
import ssl
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Protocol
from uuid import uuid4

import httpx
from pydantic import SecretStr

from dispatchd.adapters.pager.messages import headline, letter, webhook_body
from dispatchd.adapters.pager.notices import Notice
from dispatchd.base.errors import Failure
from dispatchd.config import Config
from dispatchd.config.mail import Mail
from dispatchd.site.layout import Site
from dispatchd.site.mail import Mailer, MailUnavailable

_ANSWER_S = 5


class NotDelivered(Failure):
    """The message names the cause, and never the URL, which may hold a token."""


class Sender(Protocol):
    pause_s: float
    """The least time between two messages."""

    async def send(self, notices: Sequence[Notice]) -> None: ...


def senders_for(site: Site, name: str) -> dict[str, Sender]:
    """By the name under which each keeps its own account, so that one bad address holds up no other."""
    destination = site.config.alarms.to[name]
    if destination.webhook and destination.secret:
        tls = trust(site, f"alarms.to.{name}", destination.ca)
        return {name: Webhook(site.config.node_name, tls, destination.webhook, _key(name, destination.secret))}
    mailer = Mailer(site, *mail_settings(site.config))
    return {f"{name}:{address}": Email(site.config.node_name, mailer, address) for address in destination.email}


def mail_settings(config: Config) -> tuple[Mail, str]:
    """A site with one mail server need name it only once."""
    is_borrowed = config.vasb.mail.host and not config.alarms.mail.host
    return (config.vasb.mail, "vasb.mail") if is_borrowed else (config.alarms.mail, "alarms.mail")


def trust(site: Site, key: str, authority: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authority and site.folder / authority)
    except OSError as error:
        raise Failure(f"{key}.ca: {authority}: {error.strerror}") from None


async def request(method: str, url: SecretStr, tls: ssl.SSLContext, **options: Any) -> None:
    """On a new connection each time, so that none has gone stale. Only the status is read, and no redirect followed."""
    try:
        async with (
            asyncio.timeout(_ANSWER_S),
            httpx.AsyncClient(verify=tls, trust_env=False, timeout=None) as client,
            client.stream(method, url.get_secret_value(), **options) as answer,
        ):
            if not answer.is_success:
                raise NotDelivered(f"it answered {answer.status_code}")
    except TimeoutError:
        raise NotDelivered(f"it did not answer within {_ANSWER_S} s") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        cause = str(error) if isinstance(error, httpx.ConnectError) else ""
        raise NotDelivered(f"it cannot be reached: {cause or type(error).__name__}") from None


class Webhook:
    """Signed as the Standard Webhooks specification has it."""

    pause_s = 0.0

    def __init__(self, node: str, tls: ssl.SSLContext, url: SecretStr, key: bytes) -> None:
        self._node, self._tls, self._url, self._key = node, tls, url, key

    async def send(self, notices: Sequence[Notice]) -> None:
        now = datetime.now(UTC)
        body = json.dumps(webhook_body(self._node, notices, now)).encode()
        name, stamp = f"msg_{uuid4().hex}", str(int(now.timestamp()))
        signature = base64.b64encode(
            hmac.digest(self._key, f"{name}.{stamp}.".encode() + body, hashlib.sha256)
        ).decode()
        headers = {"webhook-id": name, "webhook-timestamp": stamp, "webhook-signature": f"v1,{signature}"}
        await request(
            "POST", self._url, self._tls, content=body, headers=headers | {"Content-Type": "application/json"}
        )


class Email:
    pause_s = 5.0

    def __init__(self, node: str, mailer: Mailer, address: str) -> None:
        self._node, self._mailer, self._address = node, mailer, address

    async def send(self, notices: Sequence[Notice]) -> None:
        try:
            await self._mailer.send(self._address, headline(self._node, notices), letter(notices))
        except MailUnavailable as error:
            raise NotDelivered(str(error)) from None


def _key(name: str, secret: SecretStr) -> bytes:
    text = secret.get_secret_value()
    if not text.startswith("whsec_"):
        return text.encode()
    with contextlib.suppress(ValueError):
        encoded = text.removeprefix("whsec_").rstrip("=")
        if key := base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True):
            return key
    raise Failure(f"alarms.to.{name}.secret: what follows whsec_ is not base64")
