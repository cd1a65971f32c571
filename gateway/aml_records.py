"""Handsets' reports in files, as location records. They are no calls, but `decode` shows them alike."""

import hashlib
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import IO

from decoders import aml_http
from decoders.aml import Report
from decoders.aml_form import MOST_FORM_BYTES
from decoders.capture import CaptureParser
from decoders.compression import Decompressor
from decoders.errors import DecodeError
from gateway.dialling import COUNTRY_CODE
from gateway.records import Call, CallingKind, Location, LocationRecord, Message
from gateway.sightings import subscriber
from gateway.summary import Summary

_OTHER_TCP = "TCP that is not call signalling"
_PIECE_BYTES = 1 << 20
_LARGEST_BESIDE_CALLS = 16 << 20  # A second reading would slow a large capture of signalling.


def with_reports(
    calls: Iterator[Call], stream: IO[bytes], summary: Summary, chosen: Callable[[Call], bool] | None
) -> Iterator[Call]:
    """A file that is one report gives that. A capture gives its calls, and then the reports in its plain HTTP."""
    size = _size_of_file(stream)
    if size and size <= MOST_FORM_BYTES and (alone := _alone(stream)):
        reports = iter([alone])
    else:
        yield from calls
        if not (size and summary.skipped[_OTHER_TCP]) or (summary.calls and size > _LARGEST_BESIDE_CALLS):
            return
        reports = _in_capture(stream, summary)
    for report in filter(chosen, reports):
        summary.reports += 1
        yield report


def report_in(data: bytes) -> Report:
    """From a record's message."""
    return aml_http.read_request(data) if aml_http.find_request(data) else aml_http.read_alone(data)


def _size_of_file(stream: IO[bytes]) -> int:
    """0 for a pipe, which cannot be read twice."""
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return 0
    return status.st_size if stat.S_ISREG(status.st_mode) else 0


def _alone(stream: IO[bytes]) -> Call | None:
    data = os.pread(stream.fileno(), MOST_FORM_BYTES, 0)
    try:
        report = aml_http.read_alone(data)
    except DecodeError:
        return None
    written_at = datetime.fromtimestamp(os.fstat(stream.fileno()).st_mtime, UTC)
    return _as_call(report, report.fixed_at or report.called_at or written_at, Message(1, data))


def _in_capture(stream: IO[bytes], summary: Summary) -> Iterator[Call]:
    stream.seek(0)
    decompressor, parser = Decompressor(), CaptureParser()
    pieces = (piece for data in iter(partial(stream.read, _PIECE_BYTES), b"") for piece in decompressor.feed(data))
    for number, (time_ns, _, _, frame) in enumerate((frame for piece in pieces for frame in parser.feed(piece)), 1):
        if request := aml_http.find_request(frame):
            try:
                time = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)
                yield _as_call(aml_http.read_request(request), time, Message(number, request))
            except (DecodeError, OverflowError) as error:
                summary.malformed[str(error)] += 1
            summary.skipped -= Counter([_OTHER_TCP])


def _as_call(report: Report, time: datetime, message: Message) -> Call:
    location = None
    if fix := report.fix:
        circle = fix.latitude, fix.longitude, fix.whole_radius_m
        location = Location("aml", None, *circle, False, fix.method, fix.whole_confidence, report.fixed_at)
    calling, kind = _caller(report)
    record = LocationRecord(
        time=time,
        frame=message.frame,
        protocol="aml",
        calling=calling,
        calling_kind=kind,
        presentation_restricted=False,
        called=report.dialled,
        original_called=None,
        redirecting=None,
        location=location,
        location_problem=None if location else "bad_coordinates" if report.has_bad_position else "absent",
        field_problems=report.problems,
        imei=report.imei,
    )
    return Call(hashlib.sha256(message.data).hexdigest()[:32], f"AML by {report.carriage}", record, messages=(message,))


def _caller(report: Report) -> tuple[str | None, CallingKind | None]:
    if not (report.number and (digits := subscriber(report.number))):
        return report.imei, "imei" if report.imei else None
    if report.number.endswith(COUNTRY_CODE + digits):
        return digits, "national"
    return digits, "international" if report.number.startswith(("+", "00")) else "unknown"
