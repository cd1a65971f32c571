"""A daemon that takes reports, and the reports."""

import socket
from datetime import UTC, datetime

import httpx

from gateway.synth.aml import PlannedReport, report_bytes
from tests.adapters.taps.support import capture, expect, number, query
from tests.support import Daemon

SECRET, KEY = "a-secret-of-some-length", "the handsets' key"
DOOR = {"latitude": 38.71612, "longitude": -9.13577}


def serving(site, *settings):
    return Daemon(site.folder, "aml.port=0", "taps.a.listen=0", f"aml.sms_secret={SECRET}", *settings)


def client(daemon):
    return httpx.Client(base_url=daemon.endpoints["aml"], verify=daemon.tls(), trust_env=False, timeout=30)


def address(daemon, name):
    return "127.0.0.1", int(daemon.endpoints[name].rpartition(":")[2])


def ring(daemon, site, *serials):
    with socket.create_connection(address(daemon, "taps.a")) as tap:
        tap.sendall(capture(*serials))
        expect(site, *serials)


def report(serial, form="https", **fields):
    return report_bytes(PlannedReport(**{"calling": number(serial)} | DOOR | fields), form, datetime.now(UTC))


def located(site):
    """By the caller's serial, whether the position that AML gave is a claim."""
    found = "SELECT caller->>'number', positions->-1->'is_claim' FROM incidents WHERE location->>'source' = 'aml'"
    return {int(calling[2:]): is_claim for calling, is_claim in query(site, found)}
