"""A webhook's other end, which checks each signature with a library that is not ours."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.support import eventually

SECRET = "whsec_" + base64.b64encode(b"a secret for the tests alone!").decode()


class Receiver(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/a-token"
        self.status, self.bodies, self.refusals, self.beats = 204, [], 0, 0
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def settings(self, name="hook", **more):
        return [
            f"alarms.to.{name}.{key}={each}" for key, each in ({"webhook": self.url, "secret": SECRET} | more).items()
        ]

    def heard(self, kind, event=None):
        alarms = (alarm for body in self.bodies for alarm in body["alarms"])
        return [alarm for alarm in alarms if alarm["kind"] == kind and event in (None, alarm["event"])]

    def hear(self, kind, event="raised"):
        return eventually(lambda: self.heard(kind, event), 60)[-1]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = Webhook(SECRET).verify(self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers))
        if (status := self.server.status) < 300:
            self.server.bodies.append(body)
        else:
            self.server.refusals += 1
        self.send_response(status)
        self.end_headers()

    def do_GET(self):
        self.server.beats += 1
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass
