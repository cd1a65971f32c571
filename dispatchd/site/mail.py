"""Sending e-mail: over verified TLS, or into the site's maildir."""

import asyncio
import mailbox
import smtplib
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial

from dispatchd.base.errors import Failure
from dispatchd.config.mail import Mail
from dispatchd.site.layout import Site


class MailUnavailable(Exception):
    """It was not sent. The message names the cause, and no recipient."""


class MailDeferred(MailUnavailable):
    """The server said 4xx: try again later (RFC 5321 §4.2.1)."""


class AddressRefused(MailUnavailable):
    pass


class Mailer:
    def __init__(self, site: Site, settings: Mail, key: str) -> None:
        """`key` is the setting to blame."""
        self._settings, self._maildir = settings, site.mail
        authority = settings.ca and site.folder / settings.ca
        try:
            self._tls = ssl.create_default_context(cafile=authority) if settings.host else None
        except OSError as error:
            raise Failure(f"{key}.ca: {authority}: {error.strerror}") from None
        # Threads of its own, so that a slow mail server can hold up nothing else.
        self._senders = ThreadPoolExecutor(8, "mail")

    async def send(self, recipient: str, subject: str, text: str) -> None:
        sender, message = self._settings.sender, EmailMessage()
        if "=?" in recipient:  # RFC 2047 would make another address of it, or another header.
            raise AddressRefused("it is not an e-mail address")
        message["From"], message["To"], message["Subject"] = sender, recipient, subject
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=sender.partition("@")[2])
        message.set_content(text, cte="quoted-printable")
        await self._in_thread(partial(self._deliver, recipient, message))

    async def probe(self) -> None:
        """Go as far as logging in, and send nothing. Raises MailUnavailable."""
        await self._in_thread(partial(self._deliver, "", None))

    async def _in_thread(self, work: Callable[[], None]) -> None:
        try:
            async with asyncio.timeout(3 * self._settings.timeout_s):
                await asyncio.get_running_loop().run_in_executor(self._senders, work)
        except smtplib.SMTPRecipientsRefused as refusal:
            [(code, _)] = refusal.recipients.values()
            raise (MailDeferred if code < 500 else AddressRefused)(
                f"the server answered {code} to the address"
            ) from None
        except smtplib.SMTPResponseException as refusal:
            is_for_now = 400 <= refusal.smtp_code < 500
            raise (MailDeferred if is_for_now else MailUnavailable)(
                f"the server answered {refusal.smtp_code}"
            ) from None
        except OSError as error:
            raise MailUnavailable(error.strerror or str(error) or "the server does not answer") from None

    def _deliver(self, recipient: str, message: EmailMessage | None) -> None:
        settings = self._settings
        if not settings.host:
            for part in ("tmp", "new", "cur"):
                (self._maildir / part).mkdir(mode=0o700, parents=True, exist_ok=True)
            if message:
                mailbox.Maildir(self._maildir).add(message)
            return
        with (
            smtplib.SMTP_SSL(settings.host, settings.port, timeout=settings.timeout_s, context=self._tls)
            if settings.security == "tls"
            else smtplib.SMTP(settings.host, settings.port, timeout=settings.timeout_s)
        ) as server:
            if settings.security == "starttls":
                server.starttls(context=self._tls)
            if settings.user and settings.password:
                server.login(settings.user, settings.password.get_secret_value())
            if message:
                server.send_message(message, settings.sender, [recipient])
