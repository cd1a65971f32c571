"""The sieve against the plain path: whatever the capture, nothing may differ."""

import gzip
import io
import os
import random
import struct
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders import sctp, sieve, stack
from decoders.assumptions import Assumptions
from decoders.errors import CaptureError
from gateway import batches, isup_calls, other_calls
from gateway.reading import CallReader, read_settled_calls
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders import trunk, wire

NEVER = 10**18
RULES = CallRules()


def outcome(data, rules=RULES, *, all_calls=False):
    """All that a user is told, then each change of each call, and what the reader remembers in the end."""
    summary, told = Summary(), []
    reader = CallReader(rules, Summary(), all_calls=all_calls)
    for source in (
        read_settled_calls(io.BytesIO(data), rules, summary, all_calls=all_calls),
        reader.read(io.BytesIO(data)),
    ):
        try:
            told.extend(source)
        except CaptureError as error:
            told.append(str(error))
    circuits, association, context = reader._shared.circuits, reader._stack.sctp, reader.context
    return {
        "told": told,
        "summary": (summary, summary.warnings(), summary.account(), list(summary.skipped)),
        "held": {
            key: note if isinstance(note, int) else (note[0], *note[3:]) for key, note in circuits.private.items()
        },
        "slots": {key: [(each[0], *each[3:]) for each in slot] for key, slot in circuits.items()},
        "chunks": association.memory.generations(),
        "units": list(reader._stack.mtp2._sent.items()),
        "links": {
            key: (each.credit, each.doubt, each.passed) for key, each in reader._stack.check_bytes._links.items()
        },
        "paths": dict(reader._stack.iua._by_endpoint),
        "clock": (context.frame, context.time_ns, context.swept_ns, context.rewound_ns),
    }


def assert_same(data, rules=RULES, *, all_calls=False):
    with patch.object(batches, "MANY_FRAMES", NEVER):
        plain = outcome(data, rules, all_calls=all_calls)
    with patch.object(batches, "MANY_FRAMES", 0), patch.multiple(sieve, SMALLEST_BATCH=1, SHORTEST_SPAN=1):
        sifted = outcome(data, rules, all_calls=all_calls)
    for key, expected in plain.items():
        assert sifted[key] == expected, key


def as_pcap(chance, link, timed, trouble):
    order, scale = chance.choice("<>"), chance.choice([1, 1000])
    records = [wire.pcap(trunk.link_type(link), [], order, nano=scale > 1)]
    for at_us, _, frame in timed:
        lost = 5 * (chance.random() < trouble / 10)
        seconds, rest = divmod(at_us, 10**6)
        records.append(struct.pack(order + "4I", seconds, rest * scale, len(frame), len(frame) + lost) + frame)
    return b"".join(records)


def as_pcapng(chance, links, timed, trouble):
    blocks = []
    for at_us, index, frame in timed:
        if not blocks or chance.random() < trouble / 50:
            order = chance.choice("<>")
            exponent, per_second = chance.choice([(6, 10**6), (9, 10**9), (0x80 | 20, 1 << 20)])
            options = struct.pack(order + "HHB3xHHq", 9, 1, exponent, 14, 8, chance.choice([0, -7]))
            blocks += [wire.section(order), *(wire.interface(trunk.link_type(each), options, order) for each in links)]
        blocks.append(wire.packet(index, at_us * per_second // 10**6, frame, order))
        if chance.random() < trouble / 20:  # A simple packet, statistics, or a custom block.
            blocks.append(wire.block(chance.choice([3, 5, 0xBAD]), struct.pack(order + "I", len(frame)) + frame, order))
    return b"".join(blocks)


carriages = st.tuples(
    st.sampled_from(trunk.IP_LINKS + trunk.SS7_LINKS), st.sampled_from([4, 6]), st.sampled_from(trunk.ADAPTATIONS)
)
assumptions = st.sampled_from(
    [{}] * 12 + [{"isup": "itu"}, {"isup": "ansi"}, {"sctp_payload": "m2pa"}, {"link_type": 1}, {"check_bytes": True}]
)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1 << 32),
    ways=st.lists(carriages, min_size=1, max_size=3),
    circuits=st.sampled_from([1, 8, 100]),
    trouble=st.sampled_from([0.01, 0.05, 0.3]),
    assumed=assumptions,
)
def test_the_sieve_changes_nothing(seed, ways, circuits, trouble, assumed):
    chance, links = random.Random(seed), [way[0] for way in ways]
    timed = trunk.traffic(chance, [trunk.Carrier(*way) for way in ways], 600, circuits, trouble)
    data = as_pcap(chance, *links, timed, trouble) if len(ways) == 1 else as_pcapng(chance, links, timed, trouble)
    if chance.random() < 0.2:
        data = gzip.compress(data, 1, mtime=0)
    if chance.random() < 0.2:
        at = chance.randrange(len(data))
        data = data[:at] + chance.choice([b"", chance.randbytes(40) + data[at + 40 :], bytes(200) + data[at:]])
    rules = CallRules(frozenset(chance.choice([[], ["808200"], ["21"]])), assumptions=Assumptions(**assumed))
    # Every bound is brought within reach.
    sweep_frames, most_calls = chance.choice([50, 4096]), chance.choice([20, 50_000, 50_000])
    with (
        patch.multiple(batches, READ_BYTES=chance.choice([300, 3000]), BATCH_BYTES=chance.choice([5_000, 50_000])),
        patch.object(stack, "SWEEP_FRAMES", sweep_frames),
        patch.object(sieve, "SWEEP_FRAMES", sweep_frames),
        patch.object(isup_calls, "MAX_CALLS", most_calls),
        patch.object(other_calls, "MAX_CALLS", most_calls),
        patch.object(sctp, "_GENERATION_CHUNKS", chance.choice([30, 100_000])),
    ):
        assert_same(data, rules, all_calls=chance.random() < 0.1)


@pytest.mark.parametrize("path", sorted(wire.CAPTURES.parent.rglob("*.pcap*")), ids=lambda path: path.name)
def test_the_sieve_changes_nothing_in_a_stored_capture(path):
    with patch.object(batches, "READ_BYTES", 200):
        assert_same(path.read_bytes())


def test_a_path_that_only_acknowledges_is_still_learnt():
    setup = trunk.Carrier("ethernet").chunk(trunk.IUA_SETUP, 1)
    acknowledgements = [wire.ethernet(wire.sctp(trunk.SACK), host) for host in (1, 1, 1, 2, 1, 1, 1)]
    frames = [wire.ethernet(wire.sctp(setup)), *acknowledgements]
    with patch.object(batches, "READ_BYTES", 200):
        assert_same(wire.pcap(wire.ETHERNET, [bytes(100), *frames]))


def test_a_link_may_change_its_habit_within_a_batch():
    bare, checked = trunk.Carrier("mtp2"), trunk.Carrier("mtp2 with crc")
    sent = [(bare, b"")] * 8 + [(bare, b"\0\0")] * 4 + [(checked, b"")] * 3 + [(bare, b"\1\2")] * 5
    frames = [way.frame(way.unit(wire.iam("212345678"), cic, True)) + end for cic, (way, end) in enumerate(sent)]
    with patch.object(batches, "READ_BYTES", 400):
        assert_same(wire.pcap(140, frames))


def test_an_iua_link_is_named_by_a_port_of_sixteen_bits():
    packet = b"\xc3\x50" * 2 + wire.sctp(trunk.Carrier("ethernet").chunk(trunk.IUA_SETUP, 1))[4:]
    (call,) = read_settled_calls(io.BytesIO(wire.pcap(1, [wire.ethernet(packet)])), RULES, Summary(), all_calls=True)
    assert ":50000/" in call.whole_circuit


def busy_capture(way, count, form=as_pcap):
    chance = random.Random(1)
    timed = trunk.traffic(chance, [trunk.Carrier(*way)], count, 50, trouble=0)
    return form(chance, way[0] if form is as_pcap else way[:1], timed, 0)


@pytest.mark.parametrize("form", [as_pcap, as_pcapng])
@pytest.mark.parametrize(
    "way",
    [
        *((link,) for link in trunk.IP_LINKS + trunk.SS7_LINKS),
        *(("vlan", 6, adaptation) for adaptation in trunk.ADAPTATIONS),
    ],
    ids=str,
)
def test_other_calls_reach_neither_the_layers_nor_the_tracker(way, form, monkeypatch):
    """Or the comparisons above would prove nothing."""
    monkeypatch.setattr(batches, "MANY_FRAMES", 0)
    monkeypatch.setattr(batches, "READ_BYTES", 1000)
    monkeypatch.setattr(batches, "BATCH_BYTES", 20_000 if "mtp" in way[0] else 200_000)
    monkeypatch.setattr(sieve, "SMALLEST_BATCH", 1)
    summary = Summary()
    reader = CallReader(RULES, summary)
    with (
        patch.object(reader._stack, "push", wraps=reader._stack.push) as push,
        patch.object(reader.tracker, "isup", wraps=reader.tracker.isup) as hear,
    ):
        list(reader.read(io.BytesIO(busy_capture(way, 3000, form))))
    assert summary.frames == 3000
    assert summary.other_calls > 500
    assert sum(len(call.args[0]) for call in push.call_args_list) < (1000 if "mtp2" in way[0] else 100)
    assert hear.call_count < 300


@pytest.mark.parametrize(("frames", "is_imported"), [(2_000, False), (50_000, True)])
def test_only_a_large_file_pays_for_numpy(tmp_path, frames, is_imported):
    Path(path := tmp_path / "trunk.pcap").write_bytes(busy_capture(("mtp3",), frames))
    code = "import sys, dispatchd; list(dispatchd.read_capture(sys.argv[1])); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == str(is_imported)


def test_a_pipe_does_not_wait_for_a_batch_to_fill(monkeypatch):
    monkeypatch.setattr(batches, "MANY_FRAMES", 0)
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as probe:  # noqa: PTH123
        probe.write(wire.pcap(wire.MTP3, [wire.mtp3(wire.iam())]))
        assert next(CallReader(RULES, Summary()).read(source)).record.called == "112"
