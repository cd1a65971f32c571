"""The consumers, on the `websockets` library, and an operator who finishes incidents."""

import contextlib
import itertools
import json
import socket
import ssl
import threading
import time
from collections import Counter

import httpx
import psycopg
from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from benchmarks.fault_run.cluster import Cluster
from benchmarks.fault_run.nodes import Node
from dispatchd.site.layout import Site

_DISPATCHED = "SELECT incident_id FROM dispatches WHERE ended_at IS NULL ORDER BY id"
_PAUSE_S = 0.2


class Received:
    """What one consumer has been sent."""

    def __init__(self) -> None:
        self.packets: dict[int, str] = {}
        self.callers: Counter[str] = Counter()
        self.arrivals: dict[str, float] = {}
        """By caller, when the INCIDENTE packet came."""
        self.notices: list[str] = []
        self.latest = self.gaps = self.repeats = self.altered = 0

    def take(self, text: str) -> int | None:
        """The number to acknowledge, unless it is a notice."""
        packet = json.loads(text)
        if "codigo" in packet:
            self.notices.append(packet["codigo"])
            return None
        number: int = packet["idPacote"]
        if number in self.packets:
            self.repeats += 1
            self.altered += text != self.packets[number]
            return number
        self.gaps += number != self.latest + 1
        self.packets[number], self.latest = text, number
        if packet["tipoPacote"] == "INCIDENTE":
            caller = packet["incidente"]["telefoneSolicitante"]
            self.callers[caller] += 1
            self.arrivals.setdefault(caller, time.monotonic())
        return number


class Consumer:
    """Whenever its connection ends, it goes to the next daemon."""

    def __init__(self, site: Site, name: str, nodes: list[Node]) -> None:
        self.name, self.received, self.cut_is_due = name, Received(), threading.Event()
        self.node, self._nodes = nodes[0], nodes
        self._tls = ssl.create_default_context(cafile=site.authority_certificate)
        self._tls.load_cert_chain(site.consumer_certificate(name), site.consumer_key(name))

    def run(self, stopping: threading.Event) -> None:
        for node in itertools.cycle(self._nodes):
            self.node = node
            if url := node.endpoint("feed"):
                with contextlib.suppress(OSError, WebSocketException), connect(url, ssl=self._tls, proxy=None) as feed:
                    self._follow(feed, stopping)
            if stopping.wait(_PAUSE_S):
                return

    def _follow(self, feed: ClientConnection, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                text = str(feed.recv(_PAUSE_S))
            except TimeoutError:
                continue
            answer = text if text == "KEEP_ALIVE" else self.received.take(text)
            if self.cut_is_due.is_set():  # At the worst moment: it has the packet, and the daemon cannot know.
                self.cut_is_due.clear()
                feed.socket.shutdown(socket.SHUT_RDWR)
                return
            if answer:
                feed.send(str(answer))


def finish_incidents(site: Site, cluster: Cluster, nodes: list[Node], stopping: threading.Event) -> None:
    """Through either daemon's API, with one session, so that units are sent again and again."""
    login = json.loads(site.credentials.read_text())["admin"]
    tls, turns = ssl.create_default_context(cafile=site.authority_certificate), itertools.cycle(nodes)
    with httpx.Client(verify=tls, trust_env=False, timeout=10) as client:
        while not stopping.wait(_PAUSE_S):
            if not (api := next(turns).endpoint("api")):
                continue
            with contextlib.suppress(httpx.HTTPError, psycopg.OperationalError):
                if "Authorization" not in client.headers:
                    session = client.post(f"{api}/api/v1/sessions", json=login).raise_for_status()
                    client.headers["Authorization"] = f"Bearer {session.json()['token']}"
                for (incident_id,) in cluster.rows(_DISPATCHED):
                    client.post(f"{api}/api/v1/incidents/{incident_id}/finish").raise_for_status()
