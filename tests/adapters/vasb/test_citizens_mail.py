"""Against a real mail server on this machine."""

import asyncio
import contextlib
import re

import pytest
from aiosmtpd.smtp import SMTP, AuthResult

from dispatchd.site.layout import Site
from dispatchd.site.mail import Mailer
from dispatchd.site.served_certificate import server_tls
from tests.adapters.vasb.test_citizens import send_token, validate
from tests.support import body

pytestmark = pytest.mark.anyio


class Inbox(list):
    async def handle_DATA(self, _server, _session, envelope):
        self.append(envelope)
        return "250 OK"


@contextlib.asynccontextmanager
async def mail_server(vasb, site, offers, **settings):
    inbox, tls = Inbox(), server_tls(site)
    options = {"hostname": "localhost", "tls_context": tls if offers == "starttls" else None, "auth_require_tls": False}
    options["authenticator"] = lambda *given: AuthResult(success=given[-1].password == b"secret", handled=False)
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(inbox, **options), "127.0.0.1", 0, ssl=tls if offers == "tls" else None
    )
    port = str(server.sockets[0].getsockname()[1])
    settings = {
        "host": "127.0.0.1",
        "port": port,
        "ca": "tls/ca.pem",
        "user": "u",
        "password": "secret",
    } | settings
    config = Site.load(site.folder, [(f"vasb.mail.{key}", each) for key, each in settings.items()]).config
    vasb.state.mailer = Mailer(site, config.vasb.mail, "vasb.mail")
    with contextlib.closing(server):
        yield inbox


@pytest.mark.parametrize("security", ["starttls", "tls"])
async def test_the_token_goes_over_tls(app, vasb, site, security):
    async with mail_server(vasb, site, security, security=security) as inbox:
        person = body(await send_token(app))["idPes"]
    assert [each.rcpt_tos for each in inbox] == [["a@example.org"]]
    body(await validate(app, person, int(re.search(rb"\n(\d{6})\r", inbox[0].content)[1])))


@pytest.mark.parametrize(
    ("offers", "settings"), [("plain", {}), ("starttls", {"ca": "null"}), ("starttls", {"password": "wrong"})]
)
async def test_nothing_goes_in_clear_or_to_an_unknown_server(app, vasb, site, offers, settings):
    async with mail_server(vasb, site, offers, **settings) as inbox:
        body(await send_token(app), 404)
    assert inbox == []
