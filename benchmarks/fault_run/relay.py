"""A proxy before the primary that can hang: it accepts, forwards nothing and closes nothing."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.fault_run.waiting import PATIENCE_S


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, host: str, primary_port: Callable[[], int]) -> None:
        super().__init__((host, 0), socketserver.BaseRequestHandler)
        self.address = f"{host}:{self.server_address[1]}"
        self.clients = set[socket.socket]()
        self._host, self._primary_port = host, primary_port
        self._is_forwarding = threading.Event()
        self._is_forwarding.set()

    @contextlib.contextmanager
    def silenced(self) -> Iterator[None]:
        """Afterwards it delivers what it has held, however stale."""
        try:
            self._is_forwarding.clear()
            yield
        finally:
            self._is_forwarding.set()

    def finish_request(self, request: Any, client_address: Any) -> None:
        self._is_forwarding.wait()
        primary = self._host, self._primary_port()
        with contextlib.suppress(OSError), socket.create_connection(primary, PATIENCE_S) as server:
            server.settimeout(None)
            self.clients.add(request)
            answers = threading.Thread(target=self._forward, args=(server, request), daemon=True)
            answers.start()
            self._forward(request, server)
            answers.join()
        self.clients.discard(request)

    def _forward(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                self._is_forwarding.wait()
                sink.sendall(data)
        self._is_forwarding.wait()
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
