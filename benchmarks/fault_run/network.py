"""Where the database is: on loopback, or in a network namespace of its own from which daemons can be cut off."""

import contextlib
import ctypes
import os
import shutil
import socket
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.fault_run.waiting import PATIENCE_S, Stuck

_CLONE_NEWNET = 0x40000000
_THIS_THREAD = Path("/proc/thread-self/ns/net")
_OURS = "192.0.2.1"  # RFC 5737. Neither namespace has a route to anywhere else.
_DATABASE = {"run": "192.0.2.10", "one": "192.0.2.11", "two": "192.0.2.12"}
# Dropped on arrival, so that the sender's kernel learns nothing.
_DROP = "table ip faults {{ chain cut {{ type filter hook input priority 0; ip {end} {{ {addresses} }} drop; }}; }}"
_TRIAL = f"ip link add near type veth peer name far && nft '{_DROP.format(end='saddr', addresses=_OURS)}'"
_PROBE_S = 0.2

_libc = ctypes.CDLL(None, use_errno=True)


def hindrance() -> str | None:
    """Why the network cannot be partitioned here. It is tried in a namespace that ends at once."""
    for program, package in [("unshare", "util-linux"), ("ip", "iproute2"), ("nft", "nftables")]:
        if not shutil.which(program):
            return f"`{program}` is not on the PATH (it comes with {package})"
    trial = subprocess.run(["unshare", "--net", "sh", "-c", _TRIAL], capture_output=True, text=True, check=False)
    if trial.returncode:
        return f"a network namespace with a veth and an nftables rule cannot be made: {trial.stderr.strip()}"
    return None


class Loopback:
    def database_address(self, client: str) -> str:
        return "127.0.0.1"

    def at_database(self) -> contextlib.AbstractContextManager[None]:
        """Sockets and processes that this thread makes meanwhile are on the database's machine."""
        return contextlib.nullcontext()

    def partitioned(self, clients: Sequence[str], port: int) -> contextlib.AbstractContextManager[None]:
        raise Stuck("loopback cannot be partitioned")


class Namespaces(Loopback):
    """Two new ones, joined by a veth. They have no names, so they end with their last process.

    This thread moves into the first for good, and so do the threads and processes that it starts. Each client knows
    the database by an address of its own, which is how a rule tells them apart.
    """

    def __init__(self) -> None:
        self._far = _enter_new_namespace()
        self._near = _enter_new_namespace()
        _run("ip", "link", "add", "near", "type", "veth", "peer", "far", "netns", f"/proc/{os.getpid()}/fd/{self._far}")
        _bring_up("near", [_OURS])
        with self.at_database():
            _bring_up("far", list(_DATABASE.values()))

    def database_address(self, client: str) -> str:
        return _DATABASE[client]

    @contextlib.contextmanager
    def at_database(self) -> Iterator[None]:
        try:
            _check(_libc.setns(self._far, _CLONE_NEWNET))
            yield
        finally:
            _check(_libc.setns(self._near, _CLONE_NEWNET))

    @contextlib.contextmanager
    def partitioned(self, clients: Sequence[str], port: int) -> Iterator[None]:
        addresses = [_DATABASE[client] for client in clients]
        _run("nft", _DROP.format(end="saddr", addresses=", ".join(addresses)))
        with self.at_database():
            _run("nft", _DROP.format(end="daddr", addresses=", ".join(addresses)))
        for address in addresses:
            with contextlib.suppress(TimeoutError), socket.create_connection((address, port), _PROBE_S):
                raise Stuck(f"the partition lets packets through to {address}")
        yield
        _run("nft", "delete table ip faults")
        with self.at_database():
            _run("nft", "delete table ip faults")


def _enter_new_namespace() -> int:
    _check(_libc.unshare(_CLONE_NEWNET))
    return os.open(_THIS_THREAD, os.O_RDONLY)


def _bring_up(link: str, addresses: list[str]) -> None:
    for address in addresses:
        _run("ip", "address", "add", f"{address}/24", "dev", link)
    for each in ("lo", link):
        _run("ip", "link", "set", each, "up")


def _check(status: int) -> None:
    if status:
        raise Stuck(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


def _run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    if done.returncode:
        raise Stuck(f"{' '.join(command)}: {done.stderr.strip()}")
