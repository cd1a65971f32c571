"""Listening sockets, and their addresses as others should dial them."""

import os
import socket

from dispatchd.base.errors import Failure


def bind(key: str, host: str, port: int) -> socket.socket:
    """`key` is the setting to blame."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise Failure(f"{key}: cannot listen on {host}:{port}: {cause}") from None


def origin(scheme: str, host: str, port: int) -> str:
    """A URL that works on this machine."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
