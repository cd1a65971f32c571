import gzip
import os

from tests.adapters.taps.support import HEADER, alarm, await_alarm, capture, expect, number, query, record
from tests.decoders import wire
from tests.support import Daemon, eventually

TAP = "taps.a.folder=ring"


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def compress(path):
    path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


def test_a_ring_is_followed_through_rotation_and_kill_9(site):
    ring = site.folder / "ring"
    with Daemon(site.folder, TAP) as daemon:
        await_alarm(site, "tap_down", "ring: No such file or directory")
        ring.mkdir()
        second = record(2)
        (ring / "0").write_bytes(capture(1) + second[:20])
        expect(site, 1)
        append(ring / "0", second[20:] + record(3))
        (ring / "1").write_bytes(capture(4))
        expect(site, 1, 2, 3, 4)
        (ring / "0").write_bytes(capture(5))
        expect(site, 1, 2, 3, 4, 5)
        append(ring / "0", b"".join(map(record, range(6, 40))))
        eventually(lambda: len(query(site, "SELECT 1 FROM calls")) > 7)
        daemon.process.kill()
    append(ring / "0", record(40))
    compress(ring / "0")
    (ring / "2").write_bytes(HEADER + record(4, wire.ANM) + record(41))
    with Daemon(site.folder, TAP):
        expect(site, *range(1, 42))
        compress(ring / "2")
        (ring / "3").write_bytes(capture(42))
        expect(site, *range(1, 43))
    assert query(site, "SELECT record->>'calling' FROM calls WHERE answered_at IS NOT NULL") == [(number(4),)]
    assert len(query(site, "SELECT 1 FROM tap_bookmarks")) == 4
    assert not query(site, "SELECT kind FROM alarms WHERE cleared_at IS NULL AND kind <> 'daemon_restarted'")


def test_old_calls_and_bad_files_are_alarmed_once_and_passed_over(site):
    ring = site.folder / "ring"
    ring.mkdir()
    (ring / "old.pcap").write_bytes(capture(1, 2, age_s=86400) + record(1, wire.ANM, age_s=86399))
    os.utime(ring / "old.pcap", (0, 0))
    (ring / "copied.pcap").write_bytes(capture(3, age_s=1000))
    (ring / "notes.txt").write_text("not matched")
    (ring / "damaged.pcap").write_bytes(capture(4) + b"\xff" * 40)
    (ring / "new.pcap").write_bytes(capture(5))
    with Daemon(site.folder, TAP, "taps.a.pattern='*.pcap'") as daemon:
        await_alarm(site, "tap_old_calls", "no incident: 3, from")
        await_alarm(site, "tap_bad_file", "damaged.pcap: damaged at byte")
        (ring / "text.pcap").write_text("no capture at all")
        await_alarm(site, "tap_bad_file", "text.pcap: not a")
        expect(site, 4, 5)
    assert daemon.log.read_text().count("alarm tap_bad_file") == 2
    query(site, "DELETE FROM alarms RETURNING 1")
    with Daemon(site.folder, TAP, "taps.a.pattern='*.pcap'"):
        append(ring / "new.pcap", record(6))
        expect(site, 4, 5, 6)
    assert not alarm(site, "tap_old_calls")
