import os
import subprocess
import sys

import pytest

from dispatchd.daemon.monitoring.overflow_watch import Recent
from dispatchd.daemon.monitoring.standard_error import StandardError

LOGGING = """
import logging, sys
from dispatchd.config.monitoring import Log
from dispatchd.daemon.monitoring.logs import start_logging
start_logging(Log())
for serial in range(9000):
    logging.info("line %d", serial)
sys.exit("the end")
"""


@pytest.mark.parametrize("is_blocking", [True, False])
def test_each_line_is_written_in_order_or_counted(is_blocking):
    reading, writing = os.pipe()
    os.set_blocking(writing, is_blocking)
    stream, lines = StandardError(writing, "lost {}\n".format), []
    for serial in range(30_000):
        stream.write(f"{serial:020}\n")
    with os.fdopen(reading) as pipe:
        while not (line := pipe.readline()).startswith("lost"):
            lines.append(int(line))
    os.close(writing)
    assert lines == sorted(lines)
    assert int(line.split()[1]) == stream.lost == 30_000 - len(lines) > 0


def test_a_closed_pipe_is_a_loss():
    reading, writing = os.pipe()
    os.close(reading)
    stream = StandardError(writing, str)
    print("a line", end="", file=stream, flush=True)
    os.close(writing)
    assert (stream.lost, stream.cause) == (1, "standard error cannot be written: Broken pipe")


def test_an_exit_loses_nothing_that_is_read_and_does_not_hang_if_nothing_is():
    with subprocess.Popen([sys.executable, "-c", LOGGING], stderr=subprocess.PIPE) as unread:
        lines = subprocess.run([sys.executable, "-c", LOGGING], capture_output=True, text=True).stderr.splitlines()
        assert [line.split()[-1] for line in lines] == [*map(str, range(9000)), "end"]
        assert unread.wait(30) == 1


def test_a_loss_matters_for_a_minute():
    recent, looks = Recent(), [(0, "", 0), (1, "a", 1), (2, "b", 2), (2, "b", 61), (2, "b", 62)]
    assert [recent.cause(*look) for look in looks] == [None, "a", "a", "a", None]
