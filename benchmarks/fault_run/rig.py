"""All that the run starts, and how each kind of fault is done to it."""

import asyncio
import contextlib
import signal
import time
from pathlib import Path
from random import Random

from benchmarks.fault_run.clients import Consumer
from benchmarks.fault_run.cluster import Cluster
from benchmarks.fault_run.command import Command
from benchmarks.fault_run.freezing import frozen
from benchmarks.fault_run.network import Loopback
from benchmarks.fault_run.nodes import CONSUMERS, Node, copy_site, make_site
from benchmarks.fault_run.plan import Fault
from benchmarks.fault_run.relay import Relay
from benchmarks.fault_run.stream import Stream
from benchmarks.fault_run.waiting import serving, wait_for
from benchmarks.fault_run.webhook import Receiver

_TABLES_OF_A_CALL = ("calls", "incidents", "published_incidents", "feed_packets")


class Rig:
    def __init__(
        self, stack: contextlib.ExitStack, folder: Path, network: Loopback, calls: int, seconds: float, random: Random
    ) -> None:
        self._network, self._random = network, random
        self.cluster = cluster = Cluster(stack, folder, network)
        self.receiver = stack.enter_context(serving(Receiver()))
        self.site = asyncio.run(make_site(folder / "site", cluster.url("run")))
        self._command = Command(self.site, cluster)
        self._relays: dict[Node, Relay] = {}
        alarms = {"to": {"run": {"webhook": self.receiver.url, "secret": self.receiver.secret}}}
        for name in ("one", "two"):
            with network.at_database():
                relay = Relay(network.database_address(name), lambda: cluster.primary.port)
            stack.enter_context(serving(relay))
            site = copy_site(self.site, name, cluster.url(name, relay.address), alarms=alarms)
            self._relays[Node(stack, site, name)] = relay
        self.nodes = nodes = list(self._relays)
        self.stream = Stream(nodes, calls, seconds, Random(random.random()))
        self.consumers = [Consumer(self.site, name, nodes[turn:] + nodes[:turn]) for turn, name in enumerate(CONSUMERS)]

    def is_ready(self) -> bool:
        return self._are_listening() and all(node.endpoint("feed") for node in self.nodes)

    def inflict(self, fault: Fault) -> None:
        """Returns when the fault is over, which may be long before the daemons have caught up."""
        random, cluster = self._random, self.cluster
        victim, consumer = random.choice(self.nodes), random.choice(self.consumers)
        table = random.choice(_TABLES_OF_A_CALL)
        then_kill = random.random() < 1 / 3
        with contextlib.ExitStack() as lasting:
            match fault.kind:
                case "kill daemon":
                    self._restart(victim, signal.SIGKILL)
                case "terminate daemon":
                    self._restart(victim, signal.SIGTERM)
                case "kill postmaster":
                    cluster.kill_postmaster()
                case "kill backend":
                    cluster.kill_backend(Random(random.random()))
                case "promote standby":
                    cluster.promote_standby()
                case "cut consumer":
                    consumer.cut_is_due.set()
                    wait_for("a packet to cut off", lambda: not consumer.cut_is_due.is_set())
                case "freeze daemon":
                    self._freeze(consumer.node, fault.lasts_s, then_kill=then_kill)
                    return
                case "freeze idle command" | "freeze reading command":
                    is_reading = fault.kind == "freeze reading command"
                    lasting.enter_context(self._command.frozen_with_lock(in_mid_read=is_reading, then_kill=then_kill))
                case "freeze database":
                    lasting.enter_context(cluster.primary.frozen(then_kill=then_kill))
                case "silence database":
                    self._return_to_relays()
                    for relay in self._relays.values():
                        lasting.enter_context(relay.silenced())
                case "rename table":
                    lasting.enter_context(cluster.without_table(table))
                case "revoke grant":
                    lasting.enter_context(cluster.without_grant(table))
                case "partition one daemon" | "partition both daemons":
                    names = [node.name for node in self.nodes if node is victim or "both" in fault.kind]
                    lasting.enter_context(self._network.partitioned(names, cluster.primary.port))
                case _:
                    raise ValueError(fault.kind)
            time.sleep(fault.lasts_s)

    def _restart(self, node: Node, how: signal.Signals) -> None:
        self._await_cover(node)
        node.stop(how)
        self._start_again(node)

    def _freeze(self, node: Node, seconds: float, *, then_kill: bool) -> None:
        self._await_cover(node)
        with frozen(node.pid, then_kill=False):
            time.sleep(seconds)
            if then_kill:
                node.stop(signal.SIGKILL)
        if then_kill:
            self._start_again(node)
        else:
            self.stream.note_thaw(node)

    def _start_again(self, node: Node) -> None:
        self.stream.forget(node)
        node.start()

    def _return_to_relays(self) -> None:
        """A daemon stays with the host that it has moved to, and only a new one starts at the URL's first."""
        for node, relay in self._relays.items():
            wait_for("the daemons", self.is_ready)
            if not relay.clients:
                self._restart(node, signal.SIGTERM)
        wait_for("the daemons to use the relays", lambda: all(relay.clients for relay in self._relays.values()))

    def _await_cover(self, victim: Node) -> None:
        [survivor] = [node for node in self.nodes if node is not victim]
        wait_for("both taps", lambda: self._are_listening() and self.stream.is_covered_by(survivor))

    def _are_listening(self) -> bool:
        for node in self.nodes:
            node.check_alive()
        return all(node.tap_port() for node in self.nodes)
