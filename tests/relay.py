"""A TCP relay in front of the tests' PostgreSQL, which can hang as a proxy does: open, and passing on nothing."""

import contextlib
import socket
import threading

from psycopg.conninfo import conninfo_to_dict, make_conninfo


class Relay(contextlib.ExitStack):
    def __init__(self, url):
        super().__init__()
        self._target = f"{conninfo_to_dict(url)['host']}/.s.PGSQL.5432"
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        self.port, self.is_silent = self._listener.getsockname()[1], False
        self.url = make_conninfo(url, host="127.0.0.1", port=self.port)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self.enter_context(self._listener.accept()[0]):
                near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                far = self.enter_context(socket.socket(socket.AF_UNIX))
                far.connect(self._target)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while (data := source.recv(1 << 16)) and not self.is_silent:
                sink.sendall(data)
            if not self.is_silent:
                sink.shutdown(socket.SHUT_WR)
