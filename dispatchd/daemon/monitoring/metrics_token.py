"""The token with which Prometheus reads /metrics. It is in a file, since the database may be what is down."""

import contextlib
import hmac
import logging
import secrets
from pathlib import Path

from dispatchd.base.files.writing import write_atomically
from dispatchd.site.layout import Site

log = logging.getLogger(__name__)


def token_file(site: Site) -> Path:
    return site.folder / "metrics-token"


def make_token_if_absent(site: Site) -> None:
    if not (path := token_file(site)).exists():
        try:
            write_atomically(path, secrets.token_urlsafe(32).encode() + b"\n", secret=True)
        except OSError as error:
            log.error("%s: %s; /metrics takes only sessions", path, error.strerror)


def read_token(site: Site) -> bytes:
    with contextlib.suppress(OSError):
        return token_file(site).read_bytes().strip()
    return b""


def is_the_token(site: Site, authorization: str) -> bool:
    scheme, _, given = authorization.partition(" ")
    token = read_token(site)
    return bool(token) and scheme.lower() == "bearer" and hmac.compare_digest(token, given.strip().encode())
