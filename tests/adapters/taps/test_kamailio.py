"""SIPp calls SIPp through Kamailio, which mirrors to a HEP tap by the manual's own lines. All is on loopback."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from dispatchd.base.listening import bind_tcp_and_udp
from tests.adapters.taps.support import expect, number, query
from tests.support import Daemon, eventually

KAMAILIO, SIPP = shutil.which("kamailio", path=f"{os.defpath}:/usr/sbin"), shutil.which("sipp")
pytestmark = pytest.mark.skipif(not (KAMAILIO and SIPP), reason="needs Debian's kamailio and sip-tester")

MANUAL = Path(__file__).parents[3] / "docs/hep.md"
PROXY = """\
listen=udp:127.0.0.1:{port}
listen=tcp:127.0.0.1:{port}
children=1
tcp_children=1
auto_aliases=no
dns=no
rev_dns=no
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "pv.so"
{mirroring}
request_route {{
    $du = "sip:127.0.0.1:{psap}";
    t_relay();
}}
"""
PIDF = """\
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" entity="pres:ue@example">
<tuple id="1"><status><gp:geopriv><gp:location-info>
<Circle xmlns="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::4326">
<pos xmlns="http://www.opengis.net/gml">38.70775 -9.13659</pos><radius uom="urn:ogc:def:uom:EPSG::9001">24</radius>
</Circle></gp:location-info></gp:geopriv></status></tuple></presence>"""


def request(method, sequence, rest="Content-Length: 0\n"):
    return f"""<send {'retrans="500"' * (method != "ACK")}><![CDATA[
{method} sip:112@127.0.0.1;user=phone SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <tel:+351[service]>;tag=1
To: <urn:service:sos>{"[peer_tag_param]" * (method != "INVITE")}
Call-ID: [call_id]
CSeq: {sequence} {method}
Max-Forwards: 70
{rest}
]]></send>"""


BODY = f"Geolocation: <cid:1@example>\nContent-Type: application/pidf+xml\nContent-Length: [len]\n\n{PIDF}"
CALL = f"""<?xml version="1.0"?>
<scenario name="112">
{request("INVITE", 1, BODY)}
<recv response="100" optional="true"/><recv response="180" optional="true"/><recv response="200"/>
{request("ACK", 1)}
{request("BYE", 2)}
<recv response="200"/>
</scenario>"""


def free_port():
    listener, datagrams = bind_tcp_and_udp("test", "127.0.0.1", 0)
    with listener, datagrams:
        return listener.getsockname()[1]


def sipp(port, *words):
    """Its control and media sockets would otherwise be open to all."""
    hosts = "-i", "127.0.0.1", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-bind_local"
    return [SIPP, *hosts, "-p", str(port), "-m", "1", "-nostdin", "-timeout", "20s", "-timeout_error", *words]


@contextlib.contextmanager
def running(command, folder):
    with (folder / "peers.log").open("a") as log, subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as peer:
        try:
            yield peer
        finally:
            peer.terminate()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def call_placed(folder, serial, mirroring):
    port, psap = free_port(), free_port()
    (folder / "kamailio.cfg").write_text(PROXY.format(port=port, psap=psap, mirroring=mirroring))
    (folder / "call.xml").write_text(CALL)
    proxy = [KAMAILIO, "-f", folder / "kamailio.cfg", "-DD", "-E", "-Y", folder, "-w", folder, "-m", "16"]
    with running(sipp(psap, "-sn", "uas"), folder), running(proxy, folder) as kamailio:
        eventually(lambda: is_listening(port) or kamailio.poll() is not None)
        with running(sipp(free_port(), "-sf", "call.xml", "-s", number(serial), f"127.0.0.1:{port}"), folder) as caller:
            assert caller.wait(30) == 0, (folder / "peers.log").read_text()
        yield


def test_a_call_through_kamailio_opens_one_incident_by_each_version_and_transport(site, tmp_path):
    manual = re.search(r'```\n(loadmodule "siptrace.so".*?)```', MANUAL.read_text(), re.DOTALL)[1]
    with Daemon(site.folder, "taps.a.hep=0", "taps.a.password=change-me", "taps.old.hep=0") as daemon:
        ours, old = (urlsplit(daemon.endpoints[f"taps.{name}"]).netloc for name in ("a", "old"))
        on_tcp, on_udp = manual.replace("192.0.2.1:9060", ours), manual.replace(";transport=tcp", "")
        ways = [on_tcp, on_udp.replace("192.0.2.1:9060", ours)]
        ways += [on_udp.replace("192.0.2.1:9060", old).replace('_version", 3', f'_version", {each}') for each in (1, 2)]
        ended = "SELECT count(*) FROM calls WHERE answered_at IS NOT NULL AND released_at IS NOT NULL"
        for serial, mirroring in enumerate(ways, 1):
            assert "sip:127.0.0.1:" in mirroring
            with call_placed(tmp_path, serial, mirroring):
                eventually(lambda serial=serial: query(site, ended) == [(serial,)], 10)
        expect(site, 1, 2, 3, 4)
        places = query(site, "SELECT DISTINCT record#>>'{location,source}', record#>>'{location,latitude}' FROM calls")
        assert places == [("pidf", "38.70775")]
        assert not query(site, "SELECT kind, text FROM alarms WHERE kind ^@ 'tap_'")
