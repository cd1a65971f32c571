"""Where the daemons push their alarms. A library that is not ours checks each signature."""

import base64
import secrets
import time
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

from benchmarks.fault_run.lateness import Word


class Receiver(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/alarms"
        self.secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        self.words: list[Word] = []
        self.refusals: list[str] = []

    def take(self, body: bytes, headers: dict[str, str]) -> bool:
        now, clock_offset = time.monotonic(), time.time() - time.monotonic()

        def moment(text: str | None) -> float | None:
            return datetime.fromisoformat(text).timestamp() - clock_offset if text else None

        try:
            alarms = Webhook(self.secret).verify(body, headers)["alarms"]
            self.words += [Word(now, a["id"], a["kind"], a["event"], moment(a["cleared_at"])) for a in alarms]
        except WebhookVerificationError:
            self.refusals.append("signature")
        except (ValueError, LookupError, TypeError):
            self.refusals.append("form")
        else:
            return True
        return False


class _Handler(BaseHTTPRequestHandler):
    server: Receiver

    def do_POST(self) -> None:
        length = int(self.headers.get("Content-Length", 0))
        try:
            if len(body := self.rfile.read(length)) < length:  # Its daemon was killed.
                return
            is_sound = self.server.take(body, dict(self.headers))
            self.send_response(HTTPStatus.NO_CONTENT if is_sound else HTTPStatus.BAD_REQUEST)
            self.end_headers()
        except ConnectionError:
            return

    def log_message(self, *_: Any) -> None:
        pass
