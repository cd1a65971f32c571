"""Kannel and its fake SMS centre, on loopback, with the lines of docs/aml.md."""

import contextlib
import re
import socket
import subprocess
from pathlib import Path
from urllib.parse import quote_from_bytes

import pytest

from tests.adapters.aml.support import SECRET, located, report, ring, serving
from tests.adapters.taps.support import number
from tests.support import ROOT, eventually

BEARERBOX, SMSBOX, FAKE_CENTRE = "/usr/sbin/bearerbox", "/usr/sbin/smsbox", "/usr/lib/kannel/test/fakesmsc"

pytestmark = pytest.mark.skipif(not Path(FAKE_CENTRE).exists(), reason="kannel and kannel-extras are not installed")

ON_LOOPBACK = """
admin-port = {0}
admin-interface = 127.0.0.1
admin-password = {secret}
smsbox-port = {1}
smsbox-interface = 127.0.0.1

group = smsc
smsc = fake
port = {2}
our-host = 127.0.0.1

group = smsbox
bearerbox-host = 127.0.0.1

"""


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def is_listening(port):
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


def configuration(site, daemon, ports, method):
    by_get, by_post = re.findall(r"```\n((?:group|post-url) .*?)```", (ROOT / "docs/aml.md").read_text(), re.DOTALL)
    text = by_get if method == "get" else re.sub("get-url.*\n", by_post, by_get)
    text = text.replace("\n\n", ON_LOOPBACK.format(*ports, secret=SECRET), 1).replace("SECRET", SECRET)
    return text.replace("https://127.0.0.1:8114", daemon.endpoints["aml"]).replace("SITE", str(site.folder))


@pytest.mark.parametrize("method", ["get", "post"])
def test_text_and_data_sms_of_both_versions_join_their_calls(site, tmp_path, method):
    ports, log = free_ports(3), tmp_path / "kannel.log"
    with serving(site) as daemon, contextlib.ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def start(*words):
            process = stack.enter_context(subprocess.Popen(words, stdin=subprocess.PIPE, stdout=output, stderr=output))
            stack.callback(process.kill)
            return process

        (tmp_path / "kannel.conf").write_text(configuration(site, daemon, ports, method))
        start(BEARERBOX, tmp_path / "kannel.conf")
        eventually(lambda: all(map(is_listening, ports)), 10)
        start(SMSBOX, tmp_path / "kannel.conf")
        eventually(lambda: "Connected to bearerbox" in log.read_text("latin-1"), 10)
        ring(daemon, site, 1, 2, 3, 4)
        centre = start(FAKE_CENTRE, "-H", "127.0.0.1", "-r", str(ports[2]))
        for serial, form in enumerate(["sms", "sms2", "data-sms", "data-sms2"], 1):
            message = report(serial, form)
            is_data = form.startswith("data")
            content = (
                f"udh-data %06%05%04%0B%84%00%00 {quote_from_bytes(message)}" if is_data else f"text {message.decode()}"
            )
            centre.stdin.write(f"+351{number(serial)} 112 {content}\n".encode())
            centre.stdin.flush()
            eventually(lambda serial=serial: serial in located(site), 10)
        assert located(site) == dict.fromkeys((1, 2, 3, 4), False)
    assert "Got message" not in log.read_text("latin-1"), "the caller was answered"
