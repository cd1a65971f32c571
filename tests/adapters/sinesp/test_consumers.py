import base64
import contextlib
import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from hypothesis import given
from hypothesis import strategies as st
from websockets import ConnectionClosed
from websockets.sync.client import connect

from dispatchd.adapters.sinesp.consumers import consumer_named, credentials_fault
from dispatchd.site.certificates import as_pem, issue_for_client, new_authority, parse_certificate, read_certificate
from tests.support import ROOT, Daemon, body, dispatchd, eventually, json_lines, log_in_as, next_packet, queued, ring

HEADER = "certificado-x509-base64"
INCIDENT = {"severity": "low", "neighbourhood": "Ajuda", "address": {"street": "Rua da Escola"}}
THEIRS = issue_for_client(new_authority(), "cad.example.org")
PEM, DER = as_pem(THEIRS.certificate), THEIRS.certificate.public_bytes(Encoding.DER)
WILDCARD = as_pem(issue_for_client(new_authority(), "*.example.org").certificate)


@pytest.fixture
def daemon(site):
    with Daemon(site.folder) as daemon:
        yield daemon


@pytest.fixture
def admin(daemon):
    with daemon.api() as client:
        yield client


@pytest.fixture
async def registry(api, application, site, room):
    """On today's date, since the certificates are today's."""
    application.state.site = site
    room.clock.now = datetime.now(UTC)
    session = body(await api.post("/sessions", json=json.loads(site.credentials.read_text())["admin"]))
    api.headers["Authorization"] = f"Bearer {session['token']}"
    return api


def open_incident(admin, **fields):
    kind = next(iter(body(admin.get("/incident-types"))))
    return body(admin.post("/incidents", json=INCIDENT | {"type": kind} | fields))


def notice(socket):
    """The last thing said before the connection is closed."""
    texts = []
    with pytest.raises(ConnectionClosed):
        while True:
            texts.append(socket.recv(10))
    return json.loads(texts[-1])["codigo"]


def refusal(connection):
    with connection as socket:
        return notice(socket)


def add(admin, site, name, **fields):
    made = body(admin.post("/consumers", json={"name": name} | fields), 201)
    site.consumer_key(name).parent.mkdir()
    site.consumer_key(name).write_text(made["key"])
    site.consumer_certificate(name).write_text(made["consumer"]["certificate"])
    return made


@pytest.mark.parametrize(
    "data",
    [DER, base64.b64encode(DER), PEM.replace("\n", "\r\n").encode("utf-8-sig"), PEM.encode("utf-16"),
     PEM.replace("\n", " ").encode(), f"subject=x\n{PEM}{WILDCARD}".encode()],
    ids=["der", "body", "windows", "utf-16", "one line", "chain"],
)  # fmt: skip
def test_a_certificate_is_read_however_it_was_saved(data):
    assert parse_certificate(data) == THEIRS.certificate


@given(st.integers(0, len(DER) - 1))
def test_part_of_a_certificate_is_none(length):
    assert parse_certificate(DER[:length]) is None


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"name": "../up"}, 422, "name"),
        ({"name": "SAMPLE"}, 409, "already a consumer"),
        ({"system_code": "SAMPLE", "host": "Sample"}, 409, "already has the system code"),
        ({"centres": ["NORTH"]}, 422, "NORTH is not one of"),
        ({"address": "192.0.2.1/24"}, 422, "address"),
        ({"header_only": True, "address": "0.0.0.0/0"}, 422, "needs the address"),
        ({"certificate": "hello"}, 422, "neither PEM nor DER"),
        ({"certificate": PEM, "host": "other.example.org"}, 422, "is for cad.example.org"),
        ({"certificate": WILDCARD}, 422, "does not name exactly one"),
    ],
)
async def test_a_bad_registration_is_refused(registry, fields, status, cause):
    assert cause in body(await registry.post("/consumers", json={"name": "new"} | fields), status)["detail"]
    assert [each["name"] for each in body(await registry.get("/consumers"))] == ["sample"]


@pytest.mark.anyio
async def test_validity_host_and_address_are_checked(registry, room):
    new = {"name": "fire", "certificate": WILDCARD, "host": "a.example.org", "address": "192.0.2.0/24"}
    assert body(await registry.post("/consumers", json=new))["key"] is None
    async with room.view() as view:
        fire = await consumer_named(view.connection, "fire")
    own, now = parse_certificate(WILDCARD.encode()), room.clock()
    assert credentials_fault(fire, own, "::ffff:192.0.2.9", now) is None
    assert "source address" in credentials_fault(fire, own, "2001:db8::1", now)
    assert "expired" in credentials_fault(fire, own, "192.0.2.9", now + timedelta(days=826))
    assert "not valid until" in credentials_fault(fire, own, "192.0.2.9", now - timedelta(days=1))
    assert "not for a.example.org" in credentials_fault(fire, THEIRS.certificate, "192.0.2.9", now)


@pytest.mark.anyio
async def test_a_supervisor_reads_the_backlog_that_grows_while_disabled(registry, room):
    supervisor, operator = await log_in_as(registry, "supervisor"), await log_in_as(registry, "operator")
    body(await registry.patch("/consumers/sample", json={"enabled": False}, headers=supervisor), 403)
    body(await registry.get("/consumers", headers=operator), 403)
    body(await registry.patch("/consumers/sample", json={"enabled": False}))
    await ring(room)
    await ring(room)
    count = len(await queued(room))
    [sample] = body(await registry.get("/consumers", headers=supervisor))
    assert (sample["backlog"], sample["oldest_packet"]) == (count, 1)
    page = body(await registry.get("/consumers/sample/packets?limit=1", headers=supervisor))
    assert (page["items"][0]["packet"], page["items"][0]["sends"], page["next_offset"]) == (count, 0, 1)
    [entry] = body(await registry.get("/audit?action=consumer.change"))["items"]
    assert (entry["before"], entry["after"]) == ({"enabled": True}, {"enabled": False})


def test_the_commands_disable_and_renew_a_live_consumer(site, daemon, admin, tmp_path):
    def consumer(*words, **options):
        return dispatchd("consumer", *words, "--site", site.folder, **options)

    consumer("add", "police")
    key = site.consumer_key("police").read_text()
    assert "already" in consumer("add", "police", status=1).stderr
    assert site.consumer_key("police").read_text() == key
    open_incident(admin)
    with daemon.consumer("police") as socket:
        assert next_packet(socket)["idPacote"] == 1
        consumer("disable", "police")
        assert notice(socket) == "MSG-ER005"
    assert refusal(daemon.consumer("police")) == "MSG-ER005"
    open_incident(admin)
    body(admin.patch("/consumers/police", json={"enabled": True}))
    with daemon.consumer("police") as socket:
        assert json.loads(socket.recv(10))["idPacote"] == 2
        (tmp_path / "theirs.der").write_bytes(DER)
        consumer("renew", "police", "--certificate", tmp_path / "theirs.der", "--host", "cad.example.org")
        assert notice(socket) == "MSG-ER005"
    THEIRS.save(site.consumer_certificate("police"), site.consumer_key("police"))
    with daemon.consumer("police") as socket:
        assert next_packet(socket)["idPacote"] == 2
        *_, second, first = json_lines(consumer("log", "police", "--format", "jsonl").stdout)
    assert (first["type"], first["sends"]) == ("INCIDENTE", 1)
    assert second["sends"] >= 2
    assert first["queued_at"] < first["first_sent_at"] < first["acknowledged_at"]


def test_each_notice(site):
    with Daemon(site.folder, "feed.ack_timeout_s=0.3") as daemon, daemon.api() as admin:
        assert refusal(daemon.consumer(None)) == "MSG-ER006"
        assert refusal(daemon.consumer(headers={HEADER: base64.b64encode(DER).decode()})) == "MSG-ER006"
        add(admin, site, "far", address="192.0.2.0/24")
        assert refusal(daemon.consumer("far")) == "MSG-ER006"
        with daemon.consumer() as older:
            open_incident(admin)
            older.recv(10)
            with daemon.consumer() as newer:
                assert (notice(older), notice(newer)) == ("MSG-ER008", "MSG-ER009")


def test_a_change_that_was_not_heard_is_found_when_listening_resumes(site, daemon, admin):
    open_incident(admin)
    with daemon.consumer() as socket, psycopg.connect(site.config.database.url, autocommit=True) as database:
        next_packet(socket)
        database.execute("UPDATE consumers SET host = 'elsewhere'")
        database.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            " WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )
        assert notice(socket) == "MSG-ER006"


def test_header_only_needs_the_opt_in_the_address_and_the_secret(site, daemon, admin):
    def with_header(path):
        header = base64.b64encode(read_certificate(site.consumer_certificate("sample")).public_bytes(Encoding.DER))
        url = daemon.endpoints["feed"].removesuffix("/feed") + path
        return connect(url, ssl=daemon.tls(), additional_headers={HEADER: header.decode()}, proxy=None)

    def change(**fields):
        return body(admin.patch("/consumers/sample", json=fields))

    open_incident(admin)
    path = change(header_only=True, address="127.0.0.1")["path"]
    assert refusal(with_header("/feed")) == refusal(with_header(path + "x")) == "MSG-ER006"
    with with_header(path) as socket:
        assert next_packet(socket)["idPacote"] == 1
        change(address="192.0.2.7")
        assert notice(socket) == "MSG-ER006"
    change(header_only=False, address=None)
    assert refusal(with_header(path)) == "MSG-ER006"
    shown = daemon.log.read_text() + admin.get("/audit").text + admin.get("/consumers").text
    assert path.removeprefix("/feed/") not in shown


def test_bad_consumers_keep_their_backlog_and_delay_no_other(site, daemon, admin):
    frames = {"mute": [], "flood": ["999"] * 1000, "binary": [b"1"], "oversized": ["1" + " " * 2000]}
    with contextlib.ExitStack() as stack:
        for name in frames:
            add(admin, site, name)
        sockets = {name: stack.enter_context(daemon.consumer(name)) for name in frames}
        for _ in range(5):
            open_incident(admin)
        for name, socket in sockets.items():
            with contextlib.suppress(ConnectionClosed):
                for frame in frames[name]:
                    socket.send(frame)
        total = body(admin.get("/consumers"))[0]["backlog"]
        with daemon.consumer() as good:
            assert [next_packet(good)["idPacote"] for _ in range(total)] == list(range(1, total + 1))
        assert total >= 5
        eventually(lambda: [each["backlog"] for each in body(admin.get("/consumers"))] == [0] + [total] * 4)


def test_the_manuals_consumer_follows_an_incident(site, daemon, admin):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "feed.md").read_text(), re.DOTALL)
    incident = open_incident(admin, narrative="Fell on the stairs")
    body(admin.post(f"/incidents/{incident['id']}/corrections", json={"narrative": None}))
    files = site.authority_certificate, site.consumer_certificate("sample"), site.consumer_key("sample")
    command = [sys.executable, "-c", code, daemon.endpoints["feed"], *files]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as mirror:
        try:
            eventually(lambda: body(admin.get("/consumers"))[0]["backlog"] == 0)
            body(admin.patch("/consumers/sample", json={"enabled": False}))
            output, errors = mirror.communicate(timeout=30)
        finally:
            mirror.kill()
    first, *_, last = json_lines(output)
    [narrative] = [name for name, value in first.items() if value == "Fell on the stairs"]
    assert first.keys() - last.keys() == {narrative}
    assert len(last["listaHistoricos"]) > len(first["listaHistoricos"])
    assert "MSG-ER005" in errors
