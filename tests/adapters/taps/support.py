"""Numbered calls as frames and captures, and what the database has made of them."""

import struct
import time

import psycopg

from tests.decoders import wire
from tests.support import eventually

HEADER = wire.pcap(wire.MTP3, [])


def number(serial):
    return f"91{serial:07}"


def iam(serial, called="112"):
    return wire.iam(called, number(serial), redirecting=wire.LISBON)


def record(serial, message=None, age_s=0):
    """A pcap record, made just now: the IAM of call `serial`, or another message on its circuit."""
    frame = wire.mtp3(message or iam(serial), cic=serial)
    seconds, microseconds = divmod(time.time_ns() // 1000 - age_s * 10**6, 10**6)
    return struct.pack("<4I", seconds, microseconds, len(frame), len(frame)) + frame


def capture(*serials, age_s=0):
    return HEADER + b"".join(record(serial, age_s=age_s) for serial in serials)


def query(site, text):
    with psycopg.connect(site.config.database.url, autocommit=True) as connection:
        return connection.execute(text).fetchall()


def callers(site):
    return [int(calling[2:]) for (calling,) in query(site, "SELECT record->>'calling' FROM calls ORDER BY started_at")]


def expect(site, *serials):
    """Wait for these calls. There must be no other, and one incident for each."""
    eventually(lambda: set(serials) <= set(callers(site)), 10)
    assert sorted(callers(site)) == sorted(serials)
    assert query(site, "SELECT count(*) FROM incidents") == [(len(serials),)]


def alarm(site, kind):
    """The active alarm's text, if any."""
    return dict(query(site, "SELECT kind, text FROM alarms WHERE cleared_at IS NULL")).get(kind)


def await_alarm(site, kind, words=""):
    eventually(lambda: (text := alarm(site, kind)) and words in text, 10)
