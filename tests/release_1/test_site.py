"""The real daemon on release 1's site. It is one test, since a start is slow."""

import hashlib
import json

import psycopg

from tests.release_1 import invented
from tests.release_1.clients import app_client, logged_in
from tests.release_1.comparing import assert_among, assert_kept
from tests.release_1.fixture import expected, open_site
from tests.support import Daemon, body, dispatchd, eventually, next_packet

THEN = expected("map")
PACKET_LOG = "/consumers/partner/packets?limit=1000"
GROWING = ("/alarms", "/audit?limit=1000", PACKET_LOG)
# These wait, and their rankings gain the units that are not compliant.
RANKED_AFRESH = ("/incidents/11", "/incidents/13")


def test_the_daemon_takes_over_where_release_1_stopped(tmp_path, new_database):
    site = open_site(tmp_path / "site", url := new_database("template0"))
    stored = incident_numbers(url)
    with Daemon(site) as daemon, logged_in(daemon, invented.ADMINISTRATOR) as api, app_client(daemon) as app:
        eventually(lambda: not any((site / "spool").iterdir()))
        the_api_shows_what_it_did(api)
        the_app_knows_its_people(app)
        the_spooled_calls_have_their_incidents(api)
        the_consumer_gets_its_queue(daemon, api)
    assert incident_numbers(url) - stored == {incident["id"] for incident in THEN["spooled"]}


def incident_numbers(url):
    with psycopg.connect(url) as connection:
        return {number for (number,) in connection.execute("SELECT id FROM incidents")}


def the_api_shows_what_it_did(api):
    for path, then in THEN["api"].items():
        now = body(api.get(path))
        if path in RANKED_AFRESH:
            now["ranking"] = [each for each in now["ranking"] if each["type_matches"] and each["within_limit"]]
        elif path.removesuffix("/history") in RANKED_AFRESH:
            now = now[: len(then)]
        if path in GROWING:
            assert_among(*(each["items"] if isinstance(each, dict) else each for each in (now, then)), path)
        else:
            assert_kept(now, then, path)


def the_app_knows_its_people(app):
    for path, then in THEN["app"].items():
        assert_kept(body(app.get(path)), then, path)
    login = {"email": invented.VOLUNTEER, "senha": hashlib.sha1(invented.PASSWORD.encode()).hexdigest()}
    assert body(app.post("/Credenciamento/AutenticarUsuarioCredenciado", json=login))["idPes"] == THEN["volunteer"]


def the_spooled_calls_have_their_incidents(api):
    for then in THEN["spooled"]:
        assert_kept(body(api.get(f"/incidents/{then['id']}")), then, f"spooled incident {then['id']}")


def the_consumer_gets_its_queue(daemon, api):
    log = THEN["api"][PACKET_LOG]["items"]
    assert [each["sends"] for each in log if each["sends"] and not each["acknowledged_at"]] == [1]
    dispatchd("consumer", "renew", "partner", "--site", daemon.folder)  # Its old key was not kept.
    with daemon.consumer("partner") as consumer:
        for then in THEN["packets"]:
            assert consumer.recv(30) == then
            consumer.send(str(json.loads(then)["idPacote"]))
        later = [next_packet(consumer) for _ in range(len(body(api.get(PACKET_LOG))["items"]) - len(log))]
    assert [packet["idPacote"] for packet in later] == list(range(len(log) + 1, len(log) + 1 + len(later)))
    callers = [packet["incidente"]["telefoneSolicitante"] for packet in later if packet["tipoPacote"] == "INCIDENTE"]
    assert callers == [incident["caller"]["number"] for incident in THEN["spooled"]]
