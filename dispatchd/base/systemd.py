"""The service manager's notifications (sd_notify(3)). With no manager they go nowhere."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET", "")).startswith(("/", "@")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.setblocking(False)
        manager.sendto("\n".join(assignments).encode(), "\0" + address[1:] if address[0] == "@" else address)
