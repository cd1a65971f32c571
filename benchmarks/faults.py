"""Send calls to two daemons on a replicated database, break things, and count what is lost, doubled or late unsaid.

python -m benchmarks.faults [--calls N] [--faults N] [--long-faults N] [--seed N] [--no-partitions]
"""

import argparse
import contextlib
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

import psycopg

from benchmarks.fault_run import verdict
from benchmarks.fault_run.clients import finish_incidents
from benchmarks.fault_run.network import Loopback, Namespaces, hindrance
from benchmarks.fault_run.plan import Fault, plan_faults
from benchmarks.fault_run.rig import Rig
from benchmarks.fault_run.waiting import PATIENCE_S, Stuck, in_thread, wait_for

CALLS_PER_S = 28
FAULTS_PER_LONG_ONE = 20
LEAST_PAUSE_S = 0.3
INTERRUPTIONS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Run:
    def __init__(self, stack: contextlib.ExitStack, folder: Path, options: argparse.Namespace) -> None:
        random = Random(options.seed)
        self.folder = folder
        self.plan = plan_faults(options.faults, options.long_faults, random, with_partitions=options.partitions)
        self.seconds = max(options.calls / CALLS_PER_S, sum(fault.turn_s for fault in self.plan))
        network = Namespaces() if options.partitions else Loopback()
        self.rig = Rig(stack, folder, network, options.calls, self.seconds, random)

    def carry_out(self) -> dict[str, Any]:
        rig = self.rig
        wait_for("the daemons", rig.is_ready)
        with contextlib.ExitStack() as stack:
            for consumer in rig.consumers:
                stack.enter_context(in_thread(consumer.run))
            began = time.monotonic()
            with in_thread(partial(finish_incidents, rig.site, rig.cluster, rig.nodes)):
                self._send_under_faults()
            sent = time.monotonic()
            restless = {}
            try:
                wait_for("the last packet", self._is_at_rest, PATIENCE_S + self.seconds)
            except Stuck as stuck:  # The counts say what is missing.
                print(stuck, file=sys.stderr)
                restless["work left undone"] = 1
            rested = time.monotonic()
        for node in rig.nodes:
            node.stop(signal.SIGTERM)
        self._write_timeline(began)
        return {
            "calls": len(rig.stream.sent),
            "faults": Counter(fault.kind for fault in self.plan),
            "sending_s": round(sent - began),
            "catching_up_s": round(rested - sent),
            "totals": verdict.totals(rig.cluster, rig.consumers),
            "timeliness": verdict.timeliness(rig),
            "breaches": verdict.breaches(rig, self.folder) | restless,
        }

    def _send_under_faults(self) -> None:
        stream, due_s = self.rig.stream, 0.0
        stretch = self.seconds / sum(fault.turn_s for fault in self.plan)
        with in_thread(stream.run) as sending:
            for number, fault in enumerate(self.plan, 1):
                time.sleep(max(LEAST_PAUSE_S, due_s - stream.position_s))
                if sending.done():  # It has failed, and leaving says why.
                    return
                print(f"fault {number}, {stream.position_s:.0f} s into the stream: {_describe(fault)}", file=sys.stderr)
                self.rig.inflict(fault)
                due_s += fault.turn_s * stretch
            stream.may_end = True
            wait_for("the end of the stream", sending.done, PATIENCE_S + self.seconds)

    def _is_at_rest(self) -> bool:
        rig = self.rig
        is_spooling = any(node.has_spooled_calls() for node in rig.nodes)
        return rig.is_ready() and not is_spooling and verdict.is_at_rest(rig.cluster, rig.consumers)

    def _write_timeline(self, began: float) -> None:
        """To read beside the logs: the alarms and the late calls, in seconds into the stream."""
        events = [(word.received_at, f"{word.kind} {word.event} {word.alarm}") for word in self.rig.receiver.words]
        for call in verdict.late(self.rig):
            events.append(
                (call.sent_at, f"late call from {call.caller}: {call.told.kind if call.told else 'NO ALARM'}")
            )
        (self.folder / "timeline.txt").write_text("".join(f"{at - began:.1f} {text}\n" for at, text in sorted(events)))


def _describe(fault: Fault) -> str:
    return f"{fault.kind} for {fault.lasts_s:.1f} s" if fault.lasts_s else fault.kind


def _interrupt(*_: object) -> None:
    for each in INTERRUPTIONS:  # A second one must not cut the cleaning up short.
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--calls", type=int, default=10_000)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--long-faults", type=int, help="how many last beyond 30 s (default: one in twenty)")
    parser.add_argument("--no-partitions", dest="partitions", action="store_false", help="make no network namespaces")
    options = parser.parse_args()
    if not 1 <= options.faults <= options.calls / 10:
        parser.error("give at least one fault, and at least ten calls for each")
    if options.long_faults is None:
        options.long_faults = options.faults // FAULTS_PER_LONG_ONE
    if not 0 <= options.long_faults <= options.faults:
        parser.error("--long-faults must be between 0 and --faults")
    if options.partitions and (reason := hindrance()):
        print(f"Failed: {reason}. Partitions need that, and root; --no-partitions leaves them out.", file=sys.stderr)
        return 1
    for interruption in INTERRUPTIONS:
        signal.signal(interruption, _interrupt)
    folder = Path(tempfile.mkdtemp(prefix="dispatchd-faults-"))
    try:
        with contextlib.ExitStack() as stack:
            result = Run(stack, folder, options).carry_out()
    except KeyboardInterrupt:
        shutil.rmtree(folder)
        return 130
    except (Stuck, subprocess.TimeoutExpired, psycopg.OperationalError) as stuck:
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
