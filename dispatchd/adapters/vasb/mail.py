"""Sending e-mail: over verified TLS, or into the site's maildir."""

import asyncio
import mailbox
import smtplib
import ssl
from concurrent.futures import ThreadPoolExecutor
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from dispatchd.base.errors import Failure, Invalid
from dispatchd.site.layout import Site

# Threads of its own, so that a slow mail server cannot take those that find routes.
_SENDERS = ThreadPoolExecutor(8, "mail")


class MailUnavailable(Exception):
    pass


class Mailer:
    def __init__(self, site: Site) -> None:
        self._settings, self._maildir = site.config.vasb.mail, site.mail
        authority = self._settings.ca and site.folder / self._settings.ca
        try:
            self._tls = ssl.create_default_context(cafile=authority) if self._settings.host else None
        except OSError as error:
            raise Failure(f"vasb.mail.ca: {authority}: {error.strerror}") from None

    async def send(self, recipient: str, subject: str, text: str) -> None:
        sender, message = self._settings.sender, EmailMessage()
        if "=?" in recipient:  # RFC 2047 would make another address of it, or another header.
            raise Invalid("email", "não é um endereço de e-mail")
        message["From"], message["To"], message["Subject"] = sender, recipient, subject
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=sender.partition("@")[2])
        message.set_content(text, cte="quoted-printable")
        try:
            async with asyncio.timeout(3 * self._settings.timeout_s):
                await asyncio.get_running_loop().run_in_executor(_SENDERS, self._deliver, recipient, message)
        except smtplib.SMTPRecipientsRefused:
            raise Invalid("email", "foi recusado pelo servidor de e-mail") from None
        except OSError as error:
            raise MailUnavailable(f"an e-mail could not be sent: {error!r}") from None

    def _deliver(self, recipient: str, message: EmailMessage) -> None:
        settings = self._settings
        if not settings.host:
            for part in ("tmp", "new", "cur"):
                (self._maildir / part).mkdir(mode=0o700, parents=True, exist_ok=True)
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
            server.send_message(message, settings.sender, [recipient])
