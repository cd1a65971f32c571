"""Against a real mail server on this machine."""

import asyncio
import contextlib
import re
from functools import partial

import pytest
from aiosmtpd.smtp import SMTP, AuthResult

from dispatchd.adapters.vasb import outbox
from dispatchd.adapters.vasb.outbox import Outbox
from dispatchd.site.layout import Site
from dispatchd.site.mail import Mailer
from dispatchd.site.served_certificate import server_tls
from tests.adapters.vasb.test_citizens import send_token, validate
from tests.support import body

pytestmark = pytest.mark.anyio


class Inbox(list):
    """Each of `answers` is given to one recipient, before any is taken."""

    def __init__(self):
        self.answers, self.now, self.alarm = [], 0, None

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        envelope.rcpt_tos.append(address)
        return self.answers.pop(0) if self.answers else "250 OK"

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
    mailer = Mailer(site, config.vasb.mail, "vasb.mail")
    vasb.state.outbox = Outbox(mailer, partial(setattr, inbox, "alarm"), lambda: inbox.now)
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
    assert "cannot be sent" in inbox.alarm


async def let_pass(vasb, inbox, seconds):
    inbox.now += seconds
    await vasb.state.outbox.go_round()


async def test_a_greylisted_token_goes_later_and_is_alarmed_meanwhile(app, vasb, site):
    async with mail_server(vasb, site, "starttls") as inbox:
        inbox.answers += ["451 Greylisted"] * 3
        person = body(await send_token(app))["idPes"]
        await let_pass(vasb, inbox, 1)
        assert (inbox, inbox.alarm) == ([], None)
        await let_pass(vasb, inbox, 30)
        assert "451" in inbox.alarm and "example.org" not in inbox.alarm
        for _ in range(2):
            await let_pass(vasb, inbox, 30)
    assert (len(inbox), inbox.alarm) == (1, None)
    body(await validate(app, person, int(re.search(rb"\n(\d{6})\r", inbox[0].content)[1])))


@pytest.mark.parametrize(("then", "seconds"), [([], 900), (["550 No such user"], 1)], ids=["expired", "refused"])
async def test_deferred_mail_is_bounded_and_given_up(app, vasb, site, monkeypatch, then, seconds):
    monkeypatch.setattr(outbox, "_MOST_WAITING", 1)
    async with mail_server(vasb, site, "starttls") as inbox:
        inbox.answers += ["451 Later", "451 Later", *then]
        body(await send_token(app))
        body(await send_token(app), 404)
        await let_pass(vasb, inbox, seconds)
        await let_pass(vasb, inbox, 60)
    assert (inbox, inbox.answers) == ([], [])


async def test_the_alarm_clears_with_no_further_sign_up(app, vasb, site, held):
    site.mail.write_text("in the way")
    body(await send_token(app), 404)
    assert "cannot be sent" in held.text_of("mail_failing", "vasb")
    site.mail.unlink()
    vasb.state.outbox._probe_at = 0
    await vasb.state.outbox.go_round()
    assert not held.text_of("mail_failing", "vasb")
