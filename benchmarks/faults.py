"""Send calls to two daemons on a replicated database, break things at random, and count what is lost or doubled.

python -m benchmarks.faults [--calls N] [--faults N] [--seed N]
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from benchmarks.fault_run import verdict
from benchmarks.fault_run.clients import Consumer, finish_incidents
from benchmarks.fault_run.cluster import Cluster
from benchmarks.fault_run.nodes import CONSUMERS, Node, make_site
from benchmarks.fault_run.stream import Stream
from benchmarks.fault_run.waiting import PATIENCE_S, Stuck, in_thread, wait_for

CALLS_PER_S = 28
LEAST_S_PER_FAULT = 2
REPEATED_FAULTS = ("kill daemon", "kill postmaster", "cut consumer", "terminate daemon", "kill backend")


def plan_faults(count: int, random: Random) -> list[str]:
    """Equal shares of each kind in a random order, and one promotion in the second half."""
    plan = list(itertools.islice(itertools.cycle(REPEATED_FAULTS), count - 1))
    random.shuffle(plan)
    plan.insert(random.randrange(count // 2, count), "promote standby")
    return plan


class Run:
    def __init__(self, stack: contextlib.ExitStack, folder: Path, calls: int, faults: int, seed: int) -> None:
        self.folder, self.random = folder, Random(seed)
        self.plan = plan_faults(faults, self.random)
        self.seconds = max(calls / CALLS_PER_S, faults * LEAST_S_PER_FAULT)
        self.cluster = Cluster(stack, folder)
        self.site = asyncio.run(make_site(folder / "site", self.cluster.url))
        self.nodes = [Node(stack, self.site, name) for name in ("one", "two")]
        self.stream = Stream(self.nodes, calls, self.seconds, self.random)
        self.consumers = [
            Consumer(self.site, name, self.nodes[turn:] + self.nodes[:turn]) for turn, name in enumerate(CONSUMERS)
        ]

    def carry_out(self) -> dict[str, Any]:
        wait_for("the daemons", self._are_ready)
        with contextlib.ExitStack() as stack:
            for consumer in self.consumers:
                stack.enter_context(in_thread(consumer.run))
            began = time.monotonic()
            with in_thread(partial(finish_incidents, self.site, self.cluster, self.nodes)):
                self._send_under_faults()
            sent = time.monotonic()
            restless = {}
            try:
                wait_for("the last packet", self._is_at_rest, PATIENCE_S + self.seconds)
            except Stuck as stuck:  # The counts say what is missing.
                print(stuck, file=sys.stderr)
                restless["work left undone"] = 1
            rested = time.monotonic()
        for node in self.nodes:
            node.stop(signal.SIGTERM)
        return {
            "calls": len(self.stream.callers),
            "faults": Counter(self.plan),
            "sending_s": round(sent - began),
            "catching_up_s": round(rested - sent),
            "totals": verdict.totals(self.cluster, self.consumers),
            "breaches": verdict.breaches(self.stream.callers, self.cluster, self.consumers, self.folder) | restless,
        }

    def _send_under_faults(self) -> None:
        stream, turn_s = self.stream, self.seconds / len(self.plan)
        with in_thread(stream.run) as sending:
            for turn, fault in enumerate(self.plan):
                stream.limit_s = (turn + 0.8) * turn_s
                due_s = (turn + self.random.uniform(0.1, 0.7)) * turn_s
                while stream.position_s < due_s and not sending.done():
                    time.sleep(0.01)
                self._inflict(fault, turn, turn_s)
                print(f"fault {turn + 1}, {stream.position_s:.0f} s into the stream: {fault}", file=sys.stderr)
            stream.limit_s = float("inf")
            wait_for("the end of the stream", sending.done, PATIENCE_S + turn_s)

    def _inflict(self, fault: str, turn: int, turn_s: float) -> None:
        victim, survivor = self.random.sample(self.nodes, 2)
        if fault.endswith("daemon"):
            wait_for("both taps", lambda: self._are_listening() and self.stream.is_covered_by(survivor))
        self.stream.limit_s = (turn + 1.8) * turn_s  # Calls go on through the fault and the recovery.
        match fault:
            case "kill daemon" | "terminate daemon":
                victim.restart(signal.SIGKILL if fault == "kill daemon" else signal.SIGTERM)
                self.stream.forget(victim)
            case "kill postmaster":
                self.cluster.kill_postmaster()
            case "kill backend":
                self.cluster.kill_backend(Random(self.random.random()))
            case "promote standby":
                self.cluster.promote_standby()
            case "cut consumer":
                cut = self.random.choice(self.consumers).cut_is_due
                cut.set()
                wait_for("a packet to cut off", lambda: not cut.is_set())

    def _are_listening(self) -> bool:
        for node in self.nodes:
            node.check_alive()
        return all(node.tap_port() for node in self.nodes)

    def _are_ready(self) -> bool:
        return self._are_listening() and all(node.endpoint("feed") for node in self.nodes)

    def _is_at_rest(self) -> bool:
        is_spooling = any(node.has_spooled_calls() for node in self.nodes)
        return self._are_ready() and not is_spooling and verdict.is_at_rest(self.cluster, self.consumers)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--calls", type=int, default=10_000)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not 1 <= options.faults <= options.calls / 10:
        parser.error("give at least one fault, and at least ten calls for each")
    for interruption in (signal.SIGINT, signal.SIGTERM):
        signal.signal(interruption, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="dispatchd-faults-"))
    try:
        with contextlib.ExitStack() as stack:
            result = Run(stack, folder, options.calls, options.faults, options.seed).carry_out()
    except KeyboardInterrupt:
        shutil.rmtree(folder)
        return 130
    except (Stuck, subprocess.TimeoutExpired) as stuck:
        print(f"Failed: {stuck}. The logs are in {folder}", file=sys.stderr)
        return 1
    print(json.dumps(result, indent=2))
    if any(result["breaches"].values()):
        print(f"Failed: see `breaches`. The logs are in {folder}", file=sys.stderr)
        return 1
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
