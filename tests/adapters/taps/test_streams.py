import socket
import struct

import psycopg
from hypothesis import given
from hypothesis import strategies as st

from gateway.reading import CallReader
from gateway.rules import CallRules
from gateway.taps.stream import CaptureStream
from gateway.taps.tap import TapStatus
from tests.adapters.taps.support import HEADER, alarm, await_alarm, capture, expect, number, query, record
from tests.decoders import wire
from tests.support import Daemon, eventually


def call_in(daemon, source="127.0.0.1"):
    port = int(daemon.endpoints["taps.a"].rpartition(":")[2])
    return socket.create_connection(("127.0.0.1", port), 10, (source, 0))


def test_a_fifo_takes_writers_in_turn_and_alarms_when_silent(site):
    with Daemon(site.folder, "taps.a.fifo=run/tap", "taps.a.silence_s=0.7") as daemon:
        fifo = site.folder / "run/tap"
        fifo.write_bytes(capture(1) + record(9, wire.iam("213000000", number(9))))
        expect(site, 1)
        await_alarm(site, "tap_silent", "run/tap: no frame for 0.7 s")
        with fifo.open("wb", buffering=0) as writer:
            writer.write(capture(2) + record(1, wire.ANM))
            eventually(lambda: writer.write(record(9, wire.RLC)) and not alarm(site, "tap_silent"))
        fifo.write_bytes(capture(3))
        fifo.write_bytes(capture(4))
        expect(site, 1, 2, 3, 4)
    assert query(site, "SELECT record->>'calling' FROM calls WHERE answered_at IS NOT NULL") == [(number(1),)]
    assert "9100000" not in daemon.log.read_text()


@given(st.integers(1, 200))
def test_captures_that_run_together_are_told_apart(piece):
    status = TapStatus()
    stream, data = CaptureStream(CallReader(CallRules(), status), status), capture(1, 2) + capture(3) + capture(4)
    calls = [call for at in range(0, len(data), piece) for call in stream.feed(data[at : at + piece])]
    assert [call.record.calling for call in calls] == [number(serial) for serial in (1, 2, 3, 4)]


def test_a_probe_is_called_again_after_a_refusal_and_a_cut(site):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        probe.settimeout(10)
        with Daemon(site.folder, f"taps.a.connect=127.0.0.1:{probe.getsockname()[1]}"):
            await_alarm(site, "tap_down", "Connection refused")
            probe.listen()
            with probe.accept()[0] as connection:
                connection.sendall(capture(1) + record(7)[:-5])
            with probe.accept()[0] as connection:
                connection.sendall(capture(2))
                expect(site, 1, 2)
                await_alarm(site, "tap_dropping", "cut in mid-frame")
                eventually(lambda: not alarm(site, "tap_down"))


def test_senders_are_read_apart_within_the_limit_and_the_allow_list(site):
    settings = "taps.a.listen=5112", "taps.a.allow=[127.0.0.1]", "taps.a.max_senders=2"
    with Daemon(site.folder, *settings) as daemon:
        assert not daemon.endpoints["taps.a"].endswith(":5112")
        with call_in(daemon, "127.0.0.2") as stranger:
            assert stranger.recv(1) == b""
        with call_in(daemon) as first, call_in(daemon) as second, call_in(daemon) as third:
            assert third.recv(1) == b""
            split = capture(1)
            first.sendall(split[:50])
            second.sendall(capture(2))
            expect(site, 2)
            first.sendall(split[50:] + record(7)[:-5])
            second.sendall(struct.pack("<4I", 0, 0, 1 << 30, 0))
            assert second.recv(1) == b""
        await_alarm(site, "tap_dropping", "sender beyond the limit, damaged stream, stream cut in mid-frame")
        with call_in(daemon) as again:
            again.sendall(capture(3))
            expect(site, 1, 2, 3)


def test_calls_outlast_lost_connections_and_a_stop(site):
    serials = range(1, 61)
    with Daemon(site.folder, "taps.a.fifo=tap") as daemon, psycopg.connect(site.config.database.url) as holder:
        holder.execute("LOCK calls IN SHARE MODE")  # So that they are on their way when the connections go.
        (site.folder / "tap").write_bytes(HEADER + b"".join(map(record, serials)))
        eventually(
            lambda: query(site, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'relation' AND query ~ 'inserted_'")
        )
        others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        holder.execute(f"SELECT pg_terminate_backend(pid) FROM {others}")
    assert "calls are waiting in the spool for the database" in daemon.log.read_text()
    expect(site, *serials)
