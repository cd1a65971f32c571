"""The real daemon, with real receivers."""

import asyncio
import json
import mailbox
import socket
import time

import pytest
from aiosmtpd.controller import Controller

from dispatchd.daemon.wiring import open_room
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.site.served_certificate import server_tls
from tests.adapters.pager.receiver import Receiver
from tests.adapters.taps.support import await_alarm, capture, query
from tests.support import Daemon, body, dispatchd, eventually, json_lines

RAISE = "INSERT INTO alarms (kind, subject, text) VALUES ('{}', 'x', 'it is so') RETURNING id"


def test_an_alarm_is_retried_repeated_until_acknowledged_and_told_when_it_clears(site):
    with Receiver() as hook, Daemon(site.folder, "alarms.repeat_s=1", *hook.settings()) as daemon, daemon.api() as api:
        hook.status = 500
        query(site, RAISE.format("carrier_silent"))
        query(site, RAISE.format("ucri2_kept_aside"))
        eventually(lambda: "alarms_undelivered" in [each["kind"] for each in body(api.get("/alarms"))])
        hook.status = 200
        raised = hook.hear("ucri2_kept_aside")
        assert (raised["subject"], raised["gravity"], raised["text"]) == ("x", "critical", "it is so")
        assert hook.hear("ucri2_kept_aside", "repeated")["id"] == raised["id"]
        hook.hear("alarms_undelivered", "cleared")

        body(api.put("/alarms/ucri2_kept_aside/x/acknowledgement"), 204)
        body(api.put("/alarms/ucri2_kept_aside/y/acknowledgement"), 404)
        assert body(api.get("/audit", params={"action": "alarm.acknowledge"}))["items"][0]["author"] == "admin"
        query(site, RAISE.format("tap_bad_file"))
        hook.hear("tap_bad_file", "repeated")
        count = len(hook.heard("ucri2_kept_aside"))
        eventually(lambda: len(hook.heard("tap_bad_file")) > 3)
        assert len(hook.heard("ucri2_kept_aside")) == count

        dispatchd("alarm", "clear", "ucri2_kept_aside", "x", "--site", site.folder)
        assert hook.hear("ucri2_kept_aside", "cleared")["id"] == raised["id"]
    assert not hook.heard("carrier_silent"), "a notice is below the default gravity"
    assert "a-token" not in daemon.log.read_text()


def test_a_failing_destination_stays_alarmed_until_it_takes_a_message_and_the_last_stops_the_heartbeat(site):
    with Receiver() as good, Receiver() as bad:
        bad.status = 302
        heartbeat = f"alarms.heartbeat.url={good.url}", "alarms.heartbeat.every_s=0.1"
        with Daemon(site.folder, *good.settings(), *bad.settings("bad"), *heartbeat):
            query(site, RAISE.format("tap_bad_file"))
            assert "302" in good.hear("alarms_undelivered")["text"]
            await_alarm(site, "alarms_undelivered")
            query(site, "UPDATE alarms SET acknowledged_at = now(), acknowledged_by = 'x' RETURNING id")
            refusals, beats = bad.refusals, good.beats
            eventually(lambda: bad.refusals > refusals + 1)
            assert (len(good.heard("alarms_undelivered")), good.beats > beats) == (1, True)

            good.status = 500
            query(site, RAISE.format("tap_old_calls"))
            eventually(lambda: good.refusals > 3)
            beats = good.beats
            time.sleep(0.5)
            assert good.beats == beats
            good.status = 200
            eventually(lambda: good.beats > beats)


def test_a_secret_that_only_starts_like_base64_is_refused_and_not_cut_down(site):
    settings = "--set=alarms.to.x.webhook=http://127.0.0.1:1", "--set=alarms.to.x.secret=whsec_" + "!" * 20
    assert "not base64" in dispatchd("config", "check", "--site", site.folder, *settings, status=1).stdout


def test_two_daemons_and_a_restart_tell_an_alarm_once(site):
    with Receiver() as hook:
        with Daemon(site.folder, "node=a", *hook.settings()), Daemon(site.folder, "node=b", *hook.settings()):
            query(site, RAISE.format("tap_bad_file"))
            hook.hear("tap_bad_file")
        with Daemon(site.folder, "node=a", *hook.settings()):
            query(site, RAISE.format("tap_old_calls"))
            hook.hear("tap_old_calls")
    assert len(hook.heard("tap_bad_file")) == 1


def test_only_a_destination_that_asks_gets_the_caller(site):
    with Receiver() as plain, Receiver() as trusted:
        settings = [*plain.settings("plain"), *trusted.settings("trusted", include_caller="true")]
        settings += ["taps.a.fifo=run/tap", "dispatch.mode=recommend", "dispatch.waiting_alarm_s=0.1"]
        with Daemon(site.folder, *settings):
            (site.folder / "run/tap").write_bytes(capture(1))
            plain.hear("incident_waiting")
            caller = trusted.hear("incident_waiting")["caller"]
    assert (caller["number"], round(caller["latitude"], 1)) == ("910000001", 38.7)
    assert not any(secret in json.dumps(plain.bodies) for secret in ("910000001", "38.7"))


class Greylist(list):
    deferred = 0

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address.startswith("gone"):
            return "550 No such user"
        if not self.deferred:
            self.deferred += 1
            return "451 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.append(envelope)
        return "250 OK"


def test_mail_is_sent_again_after_a_4xx_and_a_bad_address_holds_up_no_other(site):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(inbox := Greylist(), "127.0.0.1", port, tls_context=server_tls(site), ready_timeout=30)
    server.start()
    mail = [f"alarms.mail.{key}" for key in ("host=127.0.0.1", f"port={port}", "ca=tls/ca.pem")]
    try:
        with Daemon(site.folder, *mail, "alarms.to.duty.email=gone@example.org, duty@example.org", "node=north"):
            query(site, RAISE.format("tap_bad_file"))
            letter = eventually(lambda: inbox)[0]
    finally:
        server.stop()
    assert (inbox.deferred, letter.rcpt_tos) == (1, ["duty@example.org"])
    assert b"Subject: dispatchd north: CRITICAL tap_bad_file, x" in letter.content


def test_the_command_tests_each_destination_and_says_which_failed(site):
    def test(*settings, status):
        return dispatchd("alarm", "test", "--site", site.folder, *(f"--set={each}" for each in settings), status=status)

    assert "alarms go nowhere" in test(status=1).stderr
    assert "alarms go nowhere" in dispatchd("config", "check", "--site", site.folder).stdout
    with Receiver(server_tls(site)) as hook:
        done = test(*hook.settings("unsure"), *hook.settings(ca="tls/ca.pem"), "alarms.to.m.email=a@b.pt", status=1)
    assert "unsure: NOT delivered: it cannot be reached: [SSL: CERTIFICATE_VERIFY_FAILED]" in done.stdout
    assert f"m:a@b.pt: only written to {site.mail}" in done.stdout
    assert ("hook: delivered" in done.stdout, len(hook.heard("test")), len(mailbox.Maildir(site.mail))) == (True, 1, 1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["webhook=https://example.org/a-token"], "needs a secret"),
        (["webhook=http://example.org/a-token", "secret=0123456789abcdef"], "must be https"),
        (["webhook=example.org/a-token", "secret=0123456789abcdef"], "must look like"),
        (["email=a@example.org", "secret=0123456789abcdef"], "goes only with webhook"),
        (["gravity=critical"], "exactly one of"),
    ],
)
def test_a_faulty_destination_is_named_without_its_url(site, settings, words):
    overrides = (f"--set=alarms.to.x.{each}" for each in settings)
    error = dispatchd("config", "check", "--site", site.folder, *overrides, status=1).stderr
    assert (words in error, "a-token" in error) == (True, False)


def test_acknowledging_by_command_takes_all_of_a_kind_and_an_event_that_recurs_is_news(site):
    query(
        site,
        "INSERT INTO alarms (kind, subject, text) SELECT 'place_changed', generate_series(1, 2), 'a' RETURNING id",
    )
    dispatchd("alarm", "acknowledge", "place_changed", "--site", site.folder)
    assert "no alarm" in dispatchd("alarm", "acknowledge", "tap_down", "--site", site.folder, status=1).stderr

    async def recur():
        async with open_room(site) as room, room.view() as view:
            await raise_alarm(view.connection, "place_changed", "2", "a")

    asyncio.run(recur())
    listed = json_lines(dispatchd("alarm", "list", "--site", site.folder, "--format", "jsonl").stdout)
    assert [bool(each["acknowledged_by"]) for each in listed] == [True, False]
    assert query(site, "SELECT count(*) FROM audit WHERE action = 'alarm.acknowledge'") == [(2,)]
