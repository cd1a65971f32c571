"""Listening sockets, and their addresses as others should dial them."""

import contextlib
import os
import socket

from dispatchd.base.errors import Failure

_TRIES_FOR_A_FREE_PORT = 20


def bind(key: str, host: str, port: int) -> socket.socket:
    """`key` is the setting to blame."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise Failure(f"{key}: cannot listen on {host}:{port}: {cause}") from None


def bind_tcp_and_udp(key: str, host: str, port: int) -> tuple[socket.socket, socket.socket]:
    """On one port. Any that is free for TCP may still be taken for UDP."""
    for _ in range(_TRIES_FOR_A_FREE_PORT if port == 0 else 1):
        with contextlib.ExitStack() as opened:
            listener = opened.enter_context(bind(key, host, port))
            datagrams = opened.enter_context(socket.socket(listener.family, socket.SOCK_DGRAM))
            if listener.family == socket.AF_INET6:  # As the listener is.
                datagrams.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            try:
                datagrams.bind(listener.getsockname())
            except OSError as error:
                cause = error.strerror
            else:
                opened.pop_all()
                return listener, datagrams
    raise Failure(f"{key}: cannot listen on {host}:{port} for UDP: {cause}")


def origin(scheme: str, host: str, port: int) -> str:
    """A URL that works on this machine."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
