"""A UCRI2 broker for tests: loopback, real TLS, and the faults of the reference broker."""

import base64
import contextlib
import functools
import json
import secrets
import socket
import ssl
import threading
import time
import uuid
from collections import Counter, defaultdict
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jsonschema
from cryptography.hazmat.primitives.asymmetric import rsa

from dispatchd.adapters.ucri2.keys import public_jwk, signing_key, to_base64url
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.adapters.ucri2.signatures import Signed, sign
from dispatchd.config import Config
from dispatchd.site.certificates import as_pem, issue_for_server, new_authority
from dispatchd.site.layout import CONFIG_NAME, Site
from tests.support import ROOT

OFFICIAL = ROOT.parent / "shared" / "ucri2"
BASE_PATH = "/ucrm/client/v0"
BROKER_OID = "1.2.3.0"
RECEIPTS = App("transport_layer_messages", "1.0")
LONGEST_REQUEST = 100_000
_HTML_500 = 500, "<!DOCTYPE html><html><body><pre>Internal Server Error</pre></body></html>"


class _Error(Exception):
    def __init__(self, code, reason, status=400):
        self.answer = status, {"code": code, "reason": reason}


class BrokerDouble:
    def __init__(self, folder):
        self.sent = []
        self.exchanges = []  # (path, request, status, answer)
        self.registry = {}
        self.on_request = None
        self.answers = {}  # A path's (status, body), in place of what it would do.
        self.tokens = {}
        self.token_life_s = 3600
        self.status = 0
        self.port = 0
        self._keys, self._secrets = {}, {}
        self._queues, self._sequences = defaultdict(list), Counter()
        self._changed = threading.Condition()
        self._server = None
        authority = new_authority()
        self.ca, certificate, key = (folder / "broker-double" / name for name in ("ca.pem", "cert.pem", "key.pem"))
        issue_for_server(authority).save(certificate, key)
        self.ca.write_text(as_pem(authority.certificate))
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(certificate, key)
        self.register(BROKER_OID, [], type="ucrm")

    def __enter__(self):
        self.up()
        return self

    def __exit__(self, *_):
        self.down()

    @property
    def url(self):
        return f"https://127.0.0.1:{self.port}{BASE_PATH}"

    def up(self):
        if not self._server:
            self._server = _Server(self)
            self.port = self._server.server_port
            threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def down(self):
        """The queues survive; the tokens do not, and sequence ids start again."""
        if not (server := self._server):
            return
        server.shutdown()
        server.server_close()
        with self._changed:
            self._server = None
            for connection in list(server.connections):
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(connection, socket.SHUT_RDWR)
            self.tokens.clear()
            self._sequences.clear()
            for queue in self._queues.values():
                for item in queue:
                    item.pop("sequenceId", None)
            self._changed.notify_all()

    def register(self, oid, apps, key=None, **fields):
        self._keys[oid] = key or rsa.generate_private_key(65537, 2048)
        self.registry[oid] = {
            "id": oid,
            "type": "client",
            "systemName": "Test system",
            "operatorName": f"Control room {oid}",
            "operatorShortName": oid,
            "supportedApps": [{"appId": app.id, "appVersion": app.version} for app in dict.fromkeys([*apps, RECEIPTS])],
            "techSupport": {"phone": "0", "e-mail": "support@example.org"},
            "key": public_jwk(self._keys[oid]),
            "status": "online",
        } | fields

    def enrol(self, site_folder, oid, apps):
        self.register(oid, apps, signing_key(Site(site_folder, Config())))
        self._secrets[oid] = f"s{secrets.token_hex(12)}"
        settings = {"url": self.url, "oid": oid, "account": oid, "secret": self._secrets[oid], "ca": str(self.ca)}
        with (site_folder / CONFIG_NAME).open("a") as file:
            file.write("\nucri2:\n  broker:\n")
            file.writelines(f"    {key}: {json.dumps(value)}\n" for key, value in settings.items())

    def pending(self, oid):
        with self._changed:
            return len(self._queues[oid])

    def inject(self, source, destination, payload, signed=True, **overrides):
        """Queue a message with no checks, and with no receipt to follow."""
        fields = {"appId": payload.app.id, "appVersion": payload.app.version, "schemaId": payload.schema}
        fields |= {"contentType": "application/json", "data": payload.data}
        envelope = {"source": source, "destinations": [destination], "payload": fields}
        if signed:
            envelope["signature"] = sign(Signed(source, destination, fields), self._keys[source])
        self._queue(envelope | overrides)

    def forget(self):
        """As the reference does when it restarts, and a remote broker may with no sign to us."""
        with self._changed:
            self._queues.clear()

    def waiting(self, oid):
        """What a participant would read, without the duplicates that it knows by their ids."""
        with self._changed:
            payloads = {item["messageId"]: item["payload"] for item in self._queues[oid]}
        return [(each["schemaId"], json.loads(each["data"])) for each in payloads.values()]

    def deliver(self, oid):
        """A participant reads and commits all that waits for it."""
        with self._changed:
            read = self.waiting(oid)
            for item in self._queues.pop(oid):
                if item["ack"] == "ALL":
                    self._receipt(item, statusCode=200)
        return read

    def expire(self):
        """As in the reference, the messages are still delivered."""
        self._fail_pending(504, "Not committed in time")

    def bounce(self):
        """A remote broker refuses what is pending. As in the reference, the text is longer than its schema allows."""
        with self._changed:
            for item in self._fail_pending(502, "The remote broker answered with an error. " * 8):
                self._queues[item["destination"]].remove(item)

    def _fail_pending(self, code, text):
        with self._changed:
            items = [item for queue in self._queues.values() for item in queue if item["ack"] != "NONE"]
            for item in items:
                self._receipt(item, statusCode=code, statusMessage=text)
            return items

    def _receipt(self, item, **fields):
        data = json.dumps({"refMessageId": item["messageId"], "destination": item["destination"]} | fields)
        self.inject(BROKER_OID, item["source"], Payload(RECEIPTS, "message_delivery_status", data))

    def _queue(self, envelope):
        defaults = {"messageId": str(uuid.uuid4()), "timeout": 3600, "ack": "NONE"}
        envelope = defaults | envelope | {"sentDate": datetime.now(UTC).isoformat().replace("+00:00", "Z")}
        item = dict(envelope)
        (item["destination"],) = item.pop("destinations")
        with self._changed:
            self._queues[item["destination"]].append(item)
            self._changed.notify_all()
        return envelope

    def serve(self, server, path, authorization, body):
        request = None
        if len(body) > LONGEST_REQUEST:
            return 413, "<html>request entity too large</html>"
        try:
            oid = self._authenticate(path, authorization)
            request = _parse(body, 475) if body else None
            self._tell(oid, path, "before")
            answer = self.answers.get(path) or self._act(server, oid, path, request)
            self._tell(oid, path, "after")
        except _Error as error:
            answer = error.answer
        self.exchanges.append((path, request, *answer))
        return answer

    def _tell(self, *step):
        if listener := self.on_request:
            listener(*step)

    def _authenticate(self, path, authorization):
        scheme, _, credentials = authorization.partition(" ")
        if path == "/token" and scheme == "Basic":
            oid, _, secret = base64.b64decode(credentials).decode().partition(":")
            if self._secrets.get(oid) == secret:
                return oid
        elif path != "/token" and scheme == "Bearer":
            oid, expiry = self.tokens.get(credentials, (None, 0))
            if time.time() < expiry:
                return oid
        raise _Error(475, "Not authorised", 401)

    def _act(self, server, oid, path, request):
        match path.split("/")[1:]:
            case ["token"]:
                now = int(time.time())
                parts = {"typ": "JWT", "alg": "HS256"}, {"iat": now, "exp": now + self.token_life_s}, uuid.uuid4().hex
                token = ".".join(to_base64url(json.dumps(part).encode()) for part in parts)
                self.tokens[token] = oid, time.time() + self.token_life_s
                return 200, {"token": token}
            case ["info"]:
                names = dict.fromkeys(["ucrmProvider", "ucrmProductName", "ucrmVersion"], "double")
                return 200, names | {"apiVersion": "2.0.0", "status": self.status}
            case ["registry"]:
                return 200, {"commParticipants": list(self.registry.values())}
            case ["registry", wanted]:
                return 200, self._entry(wanted, 404)
            case ["messaging", "send"]:
                return self._send(oid, request)
            case ["messaging", "receive"]:
                return self._receive(server, oid, request)
            case ["messaging", "commit"]:
                return self._commit(oid, request)
        return 404, "<html>Not found</html>"

    def _entry(self, oid, status):
        if oid not in self.registry:
            raise _Error(470, f"Unknown participant {oid}", status)
        return self.registry[oid]

    def _send(self, oid, envelope):
        match envelope:
            case {
                "source": str(source),
                "destinations": [str(destination)],
                "payload": {"appId": app, "appVersion": version, "schemaId": schema, "data": str(data)},
            } if 10 <= envelope.get("timeout", 10) <= 86400:
                _check_owner(oid, [source])
            case _:
                return _HTML_500
        if app == RECEIPTS.id:
            raise _Error(467, "Clients may not send this app")
        _check_data(app, version, schema, _parse(data, 465))
        apps = self._entry(destination, 400)["supportedApps"]
        if not (entry := next((each for each in apps if (each["appId"], each["appVersion"]) == (app, version)), None)):
            raise _Error(466, f"{destination} does not take {app} {version}")
        if schema in entry.get("unsupportedMessages", ()):
            raise _Error(468, f"{destination} does not take {schema}")
        with self._changed:
            self.sent.append(self._queue(envelope))
            return 200, self.sent[-1]

    def _receive(self, server, oid, request):
        _check_owner(oid, request["destinations"])
        most, queue = request.get("maxMessages", 1), self._queues[oid]
        with self._changed:
            self._changed.wait_for(lambda: queue or self._server is not server, request.get("maxDelay", 30))
            if not queue or self._server is not server:
                return 204, None
            for item in queue[:most]:
                if "sequenceId" not in item:  # Numbered when first handed out, as in the reference.
                    self._sequences[oid] += 1
                    item["sequenceId"] = self._sequences[oid]
            return 200, {"messages": [dict(item) for item in queue[:most]], "maxMessages": most}

    def _commit(self, oid, request):
        _check_owner(oid, [request["destination"]])
        with self._changed:
            queue = self._queues[oid]
            while queue and queue[0].get("sequenceId", float("inf")) <= request["sequenceId"]:
                if (item := queue.pop(0))["ack"] == "ALL":
                    self._receipt(item, statusCode=200)
        return 204, None


def _parse(text, code):
    try:
        return json.loads(text)
    except ValueError:
        raise _Error(code, "Not JSON") from None


def _check_owner(oid, claimed):
    if claimed != [oid]:
        raise _Error(478, f"The account does not own {claimed}")


def _check_data(app, version, schema, data):
    if not OFFICIAL.exists():
        return
    path = OFFICIAL / "apps"
    for code, part in (461, app), (462, version), (463, f"{schema}.schema.json"):
        if not (path := path / part).exists():
            raise _Error(code, f"Unknown: {part}")
    if error := next(_validator(path).iter_errors(data), None):
        raise _Error(464, f"{error.json_path}: {error.message}")


@functools.cache
def _validator(path):
    """0.1's `status` has a format that no value meets."""
    formats = None if path.parent.name == "0.1" else jsonschema.FormatChecker()
    return jsonschema.Draft202012Validator(json.loads(path.read_text()), format_checker=formats)


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, broker):
        super().__init__(("127.0.0.1", broker.port), _Handler)
        self.broker = broker
        self.connections = set()

    def get_request(self):
        plain, address = super().get_request()
        connection = self.broker.tls.wrap_socket(plain, server_side=True, do_handshake_on_connect=False)
        self.connections.add(connection)
        return connection, address


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError):  # Clients get killed, and some distrust the certificate.
            super().handle()

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path, authorization = self.path.removeprefix(BASE_PATH), self.headers.get("Authorization", "")
        status, answer = self.server.broker.serve(self.server, path, authorization, body)
        is_json = isinstance(answer, dict)
        content = (json.dumps(answer) if is_json else answer or "").encode()
        self.send_response(status)
        if status != 204:
            self.send_header("Content-Type", "application/json" if is_json else "text/html")
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
