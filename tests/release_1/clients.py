"""Clients of a daemon whose site has no credentials.json."""

import contextlib
import json

import httpx

from tests.support import body, dispatchd


def logged_in(daemon, credentials):
    """Paths are under /api/v1."""
    client = _client(daemon, daemon.endpoints["api"] + "/api/v1")
    client.headers["Authorization"] = f"Bearer {body(client.post('/sessions', json=credentials))['token']}"
    return contextlib.closing(client)


def app_client(daemon):
    """The 193 app, with a new credential: the site keeps only a digest of the last."""
    credential = json.loads(dispatchd("vasb", "credential", "--site", daemon.folder).stdout)
    return _client(daemon, daemon.endpoints["vasb"] + "/SRVAPPCCB/api", (credential["name"], credential["password"]))


def _client(daemon, address, auth=None):
    return httpx.Client(base_url=address, auth=auth, verify=daemon.tls(), trust_env=False, timeout=30)
