"""Probes and senders that fall silent, and taps that hang."""

import socket
import threading

import pytest

from dispatchd.adapters.taps.tap_alarms import Watch
from gateway.rules import CallRules
from gateway.taps.fifo import FifoTap
from gateway.taps.senders import Roll, Sender
from gateway.taps.tcp import ConnectingTap
from tests.adapters.taps.support import HEADER, alarm, await_alarm, capture, expect, number, query, record
from tests.adapters.taps.test_streams import call_in
from tests.decoders import wire
from tests.support import Daemon, eventually


def test_a_silent_probe_is_dialled_again_and_no_call_is_lost(site):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        probe.settimeout(20)
        settings = f"taps.a.connect=127.0.0.1:{probe.getsockname()[1]}", "taps.a.silence_s=1"
        with Daemon(site.folder, *settings, wait=False), probe.accept()[0] as old:
            old.sendall(capture(1))
            with probe.accept()[0] as new:
                old.sendall(record(2))
                new.sendall(HEADER + record(2) + record(1, wire.ANM))
                expect(site, 1, 2)
                answered = "SELECT record->>'calling' FROM calls WHERE answered_at IS NOT NULL"
                assert eventually(lambda: query(site, answered)) == [(number(1),)]
                await_alarm(site, "tap_silent")


def test_one_silent_sender_is_named_and_gives_way(site):
    with Daemon(site.folder, "taps.a.listen=5112", "taps.a.silence_s=1", "taps.a.max_senders=2") as daemon:

        def while_sending(senders, condition):
            eventually(lambda: all(each.send(record(9, wire.RLC)) for each in senders) and condition())

        def names(words):
            return lambda: (alarm(site, "tap_silent") or "").endswith(f"no frame for 1 s from {words}")

        with call_in(daemon) as lively, call_in(daemon, "127.0.0.2") as silent:
            lively.sendall(HEADER)
            silent.sendall(capture(1))
            while_sending([lively], names(f"127.0.0.2:{silent.getsockname()[1]}"))
            with call_in(daemon, "127.0.0.3") as new:
                new.sendall(capture(2))
                assert silent.recv(1) == b""
                while_sending([lively, new], names("127.0.0.2 (gone)"))
        expect(site, 1, 2)


def joined(roll, now, host="192.0.2.1", *, sends=True):
    roll.join(sender := Sender(host, now, now, now))
    if sends:
        sender.heard_at, sender.has_sent_frames = now, True
    return sender


def test_a_sender_that_has_gone_is_missed_until_it_sends_again():
    roll = Roll(9, 9, silence_s=10)
    roll.leave(joined(roll, 0), was_dead=False)
    assert [roll.silent(now) for now in (9, 10)] == [(), ("192.0.2.1 (gone)",)]
    mute = joined(roll, 11, sends=False)
    assert roll.silent(11) == ("192.0.2.1:11",)
    roll.leave(mute, was_dead=False)
    assert roll.silent(12) == ("192.0.2.1 (gone)",)
    back = joined(roll, 13)
    assert roll.silent(14) == ()
    roll.leave(back, was_dead=False)
    assert roll.silent(2 * 24 * 3600) == ()


@pytest.mark.parametrize("was_dead", [True, False])
def test_a_dead_connection_is_not_missed_if_its_sender_has_dialled_again(was_dead):
    roll = Roll(9, 9, silence_s=10)
    old, _ = joined(roll, 0), joined(roll, 5)
    roll.leave(old, was_dead=was_dead)
    assert roll.silent(12) == (() if was_dead else ("192.0.2.1 (gone)",))


def test_an_address_has_its_share_of_senders():
    roll = Roll(9, 1, silence_s=10)
    first = joined(roll, 0, "2001:db8::1")
    assert not roll.rivals_of(Sender("2001:db8:1::1", 1, 1, 1))
    assert [roll.who_gives_way(Sender("2001:db8::2", 1, now, now), now) for now in (9, 10)] == [None, first]


def test_a_hung_name_lookup_is_an_alarm(monkeypatch):
    asked, stopping = threading.Event(), threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: (asked.set(), stopping.wait(), [])[-1])
    tap = ConnectingTap(CallRules(), ("localhost", 1), 300)
    threading.Thread(target=tap.run, args=(print, stopping), daemon=True).start()
    assert asked.wait(20)
    watch = Watch("probe", tap.status, 300, 0)
    texts = [watch.conditions(now)["tap_down"] for now in (1, 11, 12)]
    stopping.set()
    assert texts == [None, None, "probe: opening or reading it has hung for more than 10 s"]


def test_waiting_for_the_spool_is_no_alarm_but_a_dead_thread_is(tmp_path):
    tap, dying = FifoTap(CallRules(), tmp_path / "tap"), threading.Event()

    def deliver(_):
        dying.wait()
        raise SystemExit

    def run():
        with pytest.raises(SystemExit):
            tap.run(deliver, threading.Event())

    (thread := threading.Thread(target=run, daemon=True)).start()
    (tmp_path / "tap").write_bytes(capture(1))
    eventually(lambda: tap.status.is_handing_over)
    watch = Watch("tap", tap.status, 5, 0)
    assert not any(text for now in (1, 50, 99) for text in watch.conditions(now).values())
    dying.set()
    thread.join(20)
    assert "its thread has ended" in watch.conditions(100)["tap_down"]
