import contextlib
import socket
import time

import httpx
import psycopg
import pytest
from prometheus_client import CollectorRegistry

from dispatchd.adapters.aml import Aml
from dispatchd.adapters.aml import intake as intake_module
from dispatchd.adapters.aml.app import build_aml
from dispatchd.adapters.aml.intake import Intake
from dispatchd.config.aml import Aml as Settings
from dispatchd.site.budgets import descriptors_needed
from dispatchd.site.layout import Site
from tests.adapters.aml.support import KEY, SECRET, address, client, located, report, ring, serving
from tests.adapters.taps.support import await_alarm, number, query
from tests.support import Daemon, eventually

SMS = f"/aml/sms?secret={SECRET}&from=%2B351{number(1)}"


class Listener:
    def __init__(self, **settings):
        self.registry = CollectorRegistry()
        self.intake = Intake(Settings(**{"sms_secret": SECRET, "hmac_key": KEY} | settings), self.registry)
        self._http = httpx.AsyncClient(transport=httpx.ASGITransport(build_aml(self.intake)), base_url="https://site")

    async def post(self, path, content, **options):
        answer = await self._http.post(path, content=content, **options)
        assert not answer.content
        return answer.status_code

    def counts(self):
        samples = [each for family in self.registry.collect() for each in family.samples]
        return {each.labels["outcome"]: each.value for each in samples if each.name.endswith("_total") and each.value}


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("path", "content", "status", "outcome", "is_alarmed"),
    [
        ("/aml", lambda: report(1), 200, "claim", False),
        ("/aml", lambda: report(1, hmac_key=KEY), 200, "authenticated", False),
        ("/aml", lambda: report(1, hmac_key="another"), 200, "claim", True),
        ("/aml", lambda: report(1, latitude=None, longitude=None), 200, "no_position", False),
        ("/aml", lambda: report(1, calling=None, imei="49015420000000"), 200, "nameless", False),
        ("/aml", lambda: report(1, fix_after_s=-700), 200, "stale", False),
        ("/aml", lambda: b"\xff\0%", 200, "unreadable", False),
        ("/aml", lambda: report(1, "sms"), 200, "unreadable", False),
        ("/aml", lambda: b"x" * 20_000, 413, "too_large", False),
        (SMS, lambda: report(1, "data-sms2"), 200, "authenticated", False),
        (SMS, lambda: report(1, "sms", fix_after_s=-700), 200, "stale", True),
        (SMS, lambda: b"help", 200, "unreadable", True),
        (SMS.partition("&")[0], lambda: report(1, "sms", imei="49015420323751"), 200, "authenticated", True),
        (SMS.replace("a-secret", "b-secret"), lambda: report(1, "sms"), 401, "wrong_secret", True),
    ],
)
async def test_each_request_is_answered_and_counted(path, content, status, outcome, is_alarmed):
    listener = Listener()
    assert await listener.post(path, content()) == status
    assert listener.counts() == {outcome: 1}
    assert len(listener.intake) == (outcome in ("claim", "authenticated"))
    assert bool(listener.intake.trouble("aml_unusable")) == is_alarmed


@pytest.mark.anyio
async def test_the_sms_route_needs_a_secret_to_be_set():
    bearer = {"Authorization": f"Bearer {SECRET}"}
    assert await Listener().post("/aml/sms", report(1, "sms"), headers=bearer) == 200
    assert await Listener(sms_secret=None).post("/aml/sms?secret=", report(1, "sms")) == 401


@pytest.mark.anyio
async def test_claims_never_take_the_place_of_the_authenticated(monkeypatch):
    monkeypatch.setattr(intake_module, "MOST_WAITING", 21)
    listener = Listener()
    assert [await listener.post("/aml", report(1)) for _ in range(21)] == [200] * 20 + [429]
    assert "one handset" in listener.intake.trouble("aml_flood")
    assert [await listener.post("/aml", report(serial)) for serial in (2, 3)] == [200, 503]
    assert await listener.post(SMS, report(1, "sms")) == 200
    assert (listener.intake.lost, listener.intake.first(1)[0].sighting.is_claim) == (1, False)


@pytest.mark.anyio
async def test_a_flood_is_told_though_all_of_it_is_taken():
    listener = Listener(connections_per_s=1)
    assert {await listener.post("/aml", report(serial)) for serial in range(20)} == {200}
    assert "requests a second" in listener.intake.trouble("aml_flood")


def test_it_is_off_by_default_and_then_costs_no_descriptor(site):
    on = Site.load(site.folder, [("aml.port", "0")])
    assert descriptors_needed(on.config) - descriptors_needed(site.config) == 500
    assert [text.partition(":")[0] for _, text in Aml().check(on)] == ["aml.sms_secret", "aml.hmac_key"]
    assert [level for level, _ in Aml().check(Site.load(site.folder, [("aml.sms_secret", SECRET)]))] == ["warning"]
    with Daemon(site.folder) as daemon:
        assert "aml" not in daemon.endpoints


def test_reports_meet_calls_on_another_daemon_and_the_log_names_nobody(site):
    with serving(site, "node=one") as one, serving(site, "node=two") as two, client(two) as http:
        assert http.post("/aml", content=report(2)).headers["connection"] == "close"
        ring(one, site, 1, 2)
        http.post(SMS, content=report(1, "sms")).raise_for_status()
        eventually(lambda: located(site) == {1: False, 2: True}, 10)
        assert (http.get("/aml").status_code, http.get("/").status_code) == (405, 404)
    assert not [each for each in (number(1), "38.716", SECRET) if each in one.log.read_text() + two.log.read_text()]


def test_reports_wait_for_the_database_and_any_that_are_lost_are_told(site):
    with psycopg.connect(site.config.database.url, autocommit=True) as database:
        with serving(site) as daemon, client(daemon) as http:
            ring(daemon, site, 1)
            database.execute("ALTER TABLE aml_reports ADD CONSTRAINT away CHECK (false) NOT VALID")
            http.post("/aml", content=report(1)).raise_for_status()
            await_alarm(site, "aml_delayed")
            database.execute("ALTER TABLE aml_reports DROP CONSTRAINT away")
            eventually(lambda: located(site), 10)
            database.execute("ALTER TABLE aml_reports ADD CONSTRAINT away CHECK (false) NOT VALID")
            http.post("/aml", content=report(2)).raise_for_status()
        with serving(site):
            await_alarm(site, "aml_lost", "stopped: 1")


def test_an_address_that_crowds_the_listener_gives_way_and_is_told(site):
    with serving(site, "aml.connections_per_s=10") as daemon, contextlib.ExitStack() as stack:
        ring(daemon, site, 1)
        for _ in range(400):  # At that pace they would take 40 s, which is more than the client's patience.
            stack.enter_context(socket.create_connection(address(daemon, "aml"), source_address=("127.0.0.2", 0)))
        with client(daemon) as http:
            http.post("/aml", content=report(1)).raise_for_status()
        eventually(lambda: located(site), 10)
        await_alarm(site, "listener_full", "wait over a second")


def test_connections_are_paced_and_lone_reports_erased(site):
    with serving(site, "aml.connections_per_s=10", "aml.wait_s=0.5") as daemon, client(daemon) as http:
        began = time.monotonic()
        assert {http.post("/aml", content=report(serial)).status_code for serial in range(10)} == {200}
        assert time.monotonic() - began > 0.5
        eventually(lambda: query(site, "SELECT FROM aml_reports"), 10)
        eventually(lambda: not query(site, "SELECT FROM aml_reports"), 10)
        assert not query(site, "SELECT FROM incidents")
