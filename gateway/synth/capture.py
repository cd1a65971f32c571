"""From calls to timed frames, and from those to a pcap."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from io import BytesIO
from operator import itemgetter
from typing import Literal, NamedTuple

from gateway.synth.calls import PlannedCall
from gateway.synth.dss1 import LapdLink, dss1_signals
from gateway.synth.isup import isup_signals
from gateway.synth.signals import Signal
from gateway.synth.sigtran import SigtranLink
from gateway.synth.sip import SipLink, sip_signals

Form = Literal["isup", "dss1-redirecting", "dss1-facility", "sip"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND_US = 1_000_000
_FIRST_CALLER = 910_000_001
_REST_S = 1  # Between a release and the next call on its circuit.
_ONLY_IN_SIP = ("civic", "vehicle", "updates", "service", "imei")


class TimedFrame(NamedTuple):
    time_us: int
    data: bytes


class TooManyCalls(Exception):
    """More calls are in progress at once than the link can tell apart."""


class WrongForm(Exception):
    """A call has something that the form cannot carry."""


def timed_frames(calls: Iterable[PlannedCall], form: Form, start: datetime) -> list[TimedFrame]:
    """The frames of all the calls, in order of time."""
    link = _link(form)()
    events = []
    for time_us, circuit, call in _with_circuits(sorted(_completed(calls, start), key=itemgetter(0))):
        if circuit > link.circuits:
            raise TooManyCalls(f"more than {link.circuits:,} calls at once do not fit on one link")
        signals = _signals(call, form, circuit, time_us)
        events += [(time_us + _us(after_s), circuit, forward, message) for after_s, forward, message in signals]
    events.sort(key=itemgetter(0))
    return [TimedFrame(time_us, link.frame(circuit, forward, message)) for time_us, circuit, forward, message in events]


def pcap(frames: Iterable[TimedFrame], form: Form) -> bytes:
    from scapy.utils import RawPcapWriter  # Imported here: it takes longer than most commands do.

    buffer = BytesIO()
    writer = RawPcapWriter(buffer, linktype=_link(form).link_type, endianness="<")
    writer.write_header(None)
    for time_us, data in frames:
        writer.write_packet(data, sec=time_us // _SECOND_US, usec=time_us % _SECOND_US)
    return buffer.getvalue()


def _link(form: Form) -> type[SigtranLink] | type[SipLink] | type[LapdLink]:
    return SigtranLink if form == "isup" else SipLink if form == "sip" else LapdLink


def _signals(call: PlannedCall, form: Form, circuit: int, time_us: int) -> Iterable[Signal]:
    if form == "sip":
        return sip_signals(call, circuit, _EPOCH + timedelta(microseconds=time_us))
    if key := next((key for key in _ONLY_IN_SIP if getattr(call, key)), None):
        raise WrongForm(f"{key} needs --form sip")
    if form == "isup":
        return isup_signals(call)
    if call.position:
        raise WrongForm("position needs --form sip or isup")
    return dss1_signals(call, circuit, to_pbx=form == "dss1-facility")


def _us(seconds: float) -> int:
    return round(seconds * _SECOND_US)


def _since_epoch_us(instant: datetime) -> int:
    return (instant - _EPOCH) // timedelta(microseconds=1)


def _completed(calls: Iterable[PlannedCall], start: datetime) -> Iterator[tuple[int, PlannedCall]]:
    """Fill in what depends on a call's place in the list: its time, and a caller of its own."""
    start_us = _since_epoch_us(start)
    time_us = start_us - _SECOND_US
    for caller, call in enumerate(calls, _FIRST_CALLER):
        if isinstance(call.time, datetime):
            time_us = _since_epoch_us(call.time)
        else:
            time_us = time_us + _SECOND_US if call.time is None else start_us + _us(call.time)
        yield time_us, call if "calling" in call.model_fields_set else call.model_copy(update={"calling": str(caller)})


def _with_circuits(calls: Iterable[tuple[int, PlannedCall]]) -> Iterator[tuple[int, int, PlannedCall]]:
    """Give each call the lowest circuit that is free, counting from 1."""
    free: list[int] = []
    busy_until: list[tuple[int, int]] = []
    highest = 0
    for time_us, call in calls:
        while busy_until and busy_until[0][0] <= time_us:
            heapq.heappush(free, heapq.heappop(busy_until)[1])
        circuit = heapq.heappop(free) if free else highest + 1
        highest = max(highest, circuit)
        if call.release_after_s is not None:
            heapq.heappush(busy_until, (time_us + _us(call.release_after_s + _REST_S), circuit))
        yield time_us, circuit, call
