"""The real daemon under floods, with an unread log, and through a change of certificate."""

import contextlib
import json
import os
import resource
import socket
import ssl
import subprocess
from datetime import timedelta
from urllib.parse import urlsplit

import httpx
import pytest

from dispatchd.site import certificates
from dispatchd.site.certificates import Identity, issue_for_server, read_certificate
from tests.adapters.bd112l.test_ftps import dial, logged_in, password_of, refused
from tests.adapters.taps.support import alarm, await_alarm, capture, expect, query
from tests.support import COMMAND, Daemon, dispatchd, eventually, next_packet

LISTENERS = ("api", "vasb", "feed", "ftps")


def connect(daemon, name):
    return socket.create_connection(("127.0.0.1", urlsplit(daemon.endpoints[name]).port), 20)


def status_of(daemon, name, path):
    return httpx.get(daemon.endpoints[name] + path, verify=daemon.tls(), trust_env=False, timeout=20).status_code


@pytest.fixture
def held():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limits[1], limits[1]))
    with contextlib.ExitStack() as stack:
        yield stack.enter_context
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("limit", ["-n 512", "-Sn 512"])
def test_a_flood_on_every_listener_locks_nobody_out_of_any(site, held, limit):
    before = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh"]
    with Daemon(site.folder, "taps.a.listen=5112", before=before) as daemon:
        with daemon.consumer() as early:
            with connect(daemon, "taps.a") as probe:
                probe.sendall(capture(1))
            next_packet(early)
            for name in (*LISTENERS, "taps.a"):
                for _ in range(1050 if name == "vasb" else 520):
                    held(connect(daemon, name))
            assert status_of(daemon, "api", "/healthz") == status_of(daemon, "vasb", "/openapi.json") == 200
            with logged_in(daemon, password_of(site)) as carrier:
                assert carrier.nlst() == ["inbox", "outbox"]
            held(connect(daemon, "taps.a")).sendall(capture(2))
            expect(site, 1, 2)
            next_packet(early)
        with daemon.consumer() as late:
            next_packet(late)
        full = "SELECT subject FROM alarms WHERE kind = 'listener_full' AND cleared_at IS NULL"
        eventually(lambda: {subject for (subject,) in query(site, full)} == {*LISTENERS, "a"})
        descriptors = len(os.listdir(f"/proc/{daemon.process.pid}/fd"))  # noqa: PTH208
    assert descriptors > 1024 if "S" in limit else descriptors < 512 - 128
    assert ("connections are held to" in daemon.log.read_text()) == ("S" not in limit)
    assert "Too many open files" not in daemon.log.read_text()


def test_a_carrier_that_has_logged_in_keeps_its_place_unless_it_never_reads(site):
    with Daemon(site.folder, "bd112l.ftps.max_connections=1") as daemon:
        with logged_in(daemon, password_of(site)) as carrier:
            refused(421, dial, daemon)
            with pytest.raises((ConnectionError, ssl.SSLError)):
                while True:
                    carrier.sock.sendall(b"HELP\r\n" * 100)
        with logged_in(daemon, password_of(site)) as carrier:
            assert carrier.nlst()


def test_a_log_that_nobody_reads_holds_up_neither_calls_nor_the_exit(site):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    os.write(writing, bytes(1 << 20))
    os.set_blocking(writing, True)
    words = [*COMMAND, "serve", "--site", site.folder, "--any-port", "--set=taps.a.fifo=tap"]
    with subprocess.Popen(words, stderr=writing) as daemon, os.fdopen(reading), os.fdopen(writing, "w"):
        try:
            eventually(site.endpoints.exists)
            (site.folder / "tap").write_bytes(capture(1))
            expect(site, 1)
            await_alarm(site, "log_blocked", "nothing reads")
        finally:
            daemon.terminate()
        assert daemon.wait(30) == 0


def served(daemon):
    """The serial numbers that the listeners show."""
    shown = []
    for name in LISTENERS[:3]:
        with daemon.tls().wrap_socket(connect(daemon, name), server_hostname="localhost") as line:
            shown.append(line.getpeercert()["serialNumber"])
    with dial(daemon) as carrier:
        carrier.auth()
        shown.append(carrier.sock.getpeercert()["serialNumber"])
    return {int(serial, 16) for serial in shown}


def test_a_new_certificate_is_served_at_once_and_a_bad_one_never(site, monkeypatch):
    authority = Identity.load(site.authority_certificate, site.authority_key)
    other = issue_for_server(authority)
    monkeypatch.setattr(certificates, "_LEAF_LIFE", timedelta(minutes=1))
    expired = issue_for_server(authority)
    monkeypatch.setattr(certificates, "_LEAF_LIFE", timedelta(days=3))
    issue_for_server(authority).save(site.server_certificate, site.server_key)
    with (
        Daemon(site.folder, "taps.a.fifo=tap") as daemon,
        daemon.consumer() as consumer,
        logged_in(daemon, password_of(site)) as carrier,
    ):
        await_alarm(site, "certificate_expiring", "the server certificate")
        dispatchd("certificate", "renew", "--site", site.folder)
        renewed = {read_certificate(site.server_certificate).serial_number}
        eventually(lambda: served(daemon) == renewed and not alarm(site, "certificate_expiring"))
        for spoil, words in (
            (lambda: expired.save(site.server_certificate, site.server_key), "valid only from"),
            (lambda: site.server_key.write_text(other.key_pem), "not the key of"),
            (site.server_certificate.unlink, "No such file"),
        ):
            spoil()
            await_alarm(site, "certificate_unusable", words)
            assert served(daemon) == renewed
        other.save(site.server_certificate, site.server_key)
        eventually(lambda: not alarm(site, "certificate_unusable"))
        assert served(daemon) == {other.certificate.serial_number}
        assert carrier.nlst() == ["inbox", "outbox"]
        (site.folder / "tap").write_bytes(capture(1))
        assert next_packet(consumer)["idPacote"] == 1


def test_a_missing_table_is_a_plain_answer(site):
    with Daemon(site.folder) as daemon, daemon.api() as api:
        for table, path in (("audit", "/audit"), ("sessions", "/incidents")):
            assert api.get(path).status_code == 200
            query(site, f"SELECT 1; ALTER TABLE {table} RENAME TO {table}_aside")
            answer = api.get(path)
            assert (answer.status_code, "could not carry out" in json.loads(answer.text)["detail"]) == (503, True)
    assert 'relation "audit" does not exist' in daemon.log.read_text()
