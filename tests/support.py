"""What many tests need: made-up calls, the packets queued, and the real command and daemon."""

import asyncio
import contextlib
import itertools
import json
import ssl
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from websockets.sync.client import connect

from dispatchd.adapters.sinesp.dialects import render
from dispatchd.adapters.taps.replaying import handle_call
from dispatchd.base.store.migrate import migrate
from dispatchd.base.store.pool import Pool
from dispatchd.room.incidents.queries import get_incident
from dispatchd.site.layout import Site
from gateway.records import Call, Location, LocationRecord
from tests.forking import Forked
from ws_feed.queue import Progress

ROOT = Path(__file__).parent.parent
CAPTURES = ROOT / "tests" / "captures" / "112l"
BUNDLED = sorted((ROOT / "captures").glob("*.pcap"))
COMMAND = [sys.executable, "-m", "dispatchd"]
MORNING = datetime(2026, 3, 2, 10, tzinfo=UTC)
ARROIOS = (38.728, -9.138)
PORTO = (41.146, -8.611)

_serial = itertools.count(1)


class Clock:
    def __init__(self):
        self.now = MORNING

    def __call__(self):
        return self.now

    def advance(self, **amount):
        self.now += timedelta(**amount)


def a_call(at=ARROIOS, **fields):
    """A call from a number and on a circuit of its own, unless `fields` of the record say otherwise."""
    serial = next(_serial)
    record = LocationRecord(
        time=MORNING,
        frame=1,
        protocol="isup",
        calling=f"91{serial:07}",
        calling_kind="national",
        presentation_restricted=False,
        called="112201",
        original_called="112201" if at else None,
        redirecting=f"12{round(at[0] * 1e4):06}{round(-at[1] * 1e4):06}03" if at else None,
        location=Location("cell", "TMN", *at, 750, False) if at else None,
        location_problem=None if at else "absent",
    )
    return Call(key=f"key {serial}", circuit=f"1-2 CIC {serial}", record=replace(record, **fields))


async def ring(room, call=None):
    """Take a call, and give its incident as it then stands."""
    incident_id, _ = await handle_call(room, call or a_call())
    return await reload(room, incident_id)


async def reload(room, incident_id):
    async with room.view() as view:
        return await get_incident(view.connection, incident_id)


def configure(room, site, **settings):
    """Override settings, with `__` for each dot in a key."""
    room.config = Site.load(site.folder, [(key.replace("__", "."), value) for key, value in settings.items()]).config


async def rows(room, query, *parameters):
    async with room.view() as view:
        cursor = await view.connection.execute(query, parameters or None)
        return await cursor.fetchall() if cursor.description else None


async def queued(room, consumer="sample"):
    """As they would be sent now."""
    query = "SELECT body, dialect FROM feed_packets JOIN consumers USING (queue_id) WHERE name = %s ORDER BY number"
    return [json.loads(render(room.config.time_zone, *row)) for row in await rows(room, query, consumer)]


def dispatchd(*words, status=0, input="", env=None):  # noqa: A002
    """With `env`, in a new interpreter."""
    if env:
        done = subprocess.run([*COMMAND, *words], input=input, env=env, capture_output=True, text=True, timeout=120)
    else:
        with tempfile.TemporaryDirectory() as folder:
            streams = [Path(folder, name) for name in ("in", "out", "err")]
            for path, text in zip(streams, (input, "", ""), strict=True):
                path.write_text(text)
            code = Forked(words, *streams).wait(120)
            done = subprocess.CompletedProcess(words, code, *(path.read_text() for path in streams[1:]))
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def eventually(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def processes_in(folder):
    """The command lines that mention the folder."""
    lines = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            lines.append(path.read_bytes().decode(errors="replace"))
    return [line for line in lines if str(folder) in line]


class Daemon:
    """`dispatchd serve` in a process of its own. With words to go `before` it, in a new interpreter."""

    def __init__(self, folder, *settings, wait=True, before=None):
        self.folder = folder
        self.log = folder.parent / f"daemon-{next(_serial)}.log"
        announcement = folder / "run" / "endpoints.json"
        announcement.unlink(missing_ok=True)
        words = ["serve", "--site", folder, "--any-port", *(f"--set={each}" for each in settings)]
        with self.log.open("w") as log:
            is_new = before is not None
            self.process = (
                subprocess.Popen([*before, *COMMAND, *words], stderr=log) if is_new else Forked(words, stderr=self.log)
            )
        if not wait:
            return
        eventually(lambda: announcement.exists() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.endpoints = json.loads(announcement.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(30)
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def tls(self, consumer=None):
        context = ssl.create_default_context(cafile=self.folder / "tls" / "ca.pem")
        if consumer:
            files = self.folder / "consumers" / consumer
            context.load_cert_chain(files / "cert.pem", files / "key.pem")
        return context

    def api(self):
        """A client that is logged in as the administrator. Paths are under /api/v1."""
        client = httpx.Client(
            base_url=self.endpoints["api"] + "/api/v1", verify=self.tls(), trust_env=False, timeout=30
        )
        session = client.post("/sessions", json=json.loads((self.folder / "credentials.json").read_text())["admin"])
        client.headers["Authorization"] = f"Bearer {session.json()['token']}"
        return contextlib.closing(client)

    def consumer(self, name="sample", headers=None):
        """A client that is not ours."""
        return connect(self.endpoints["feed"], ssl=self.tls(name), additional_headers=headers, proxy=None)


def next_packet(socket):
    """The next packet, acknowledged."""
    while (text := socket.recv(30)) == "KEEP_ALIVE":
        socket.send(text)
    packet = json.loads(text)
    socket.send(str(packet["idPacote"]))
    return packet


def body(response, status=None):
    """The JSON of a response that has this status, or any of success."""
    assert response.status_code == status if status else response.is_success, (response.status_code, response.text)
    return response.json() if response.content else None


async def log_in_as(api, role, name=None):
    """The headers of a new user's session."""
    credentials = {"name": name or role, "password": "long enough"}
    body(await api.post("/users", json=credentials | {"role": role}))
    return {"Authorization": f"Bearer {body(await api.post('/sessions', json=credentials))['token']}"}


def migrate_now(url):
    with ThreadPoolExecutor() as elsewhere:  # An async test's loop may be running here.
        elsewhere.submit(asyncio.run, migrate(Pool(url))).result()


def progress(form="", *, sent=True, answered=False):
    """Of a packet, just now."""
    return Progress(form, [time.monotonic()] * sent, time.monotonic() if answered else None)
