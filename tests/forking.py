"""The command in a process of its own, forked from one that has done the importing. That saves seconds at each start.

The demo, `decode` and the fault run are also tested in new interpreters, which would show a missing import.
"""

import multiprocessing
import os
import subprocess
import sys

from dispatchd.cli import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "tests.warming"])


class Forked:
    """As much of `subprocess.Popen` as the tests use. The standard streams are files."""

    def __init__(self, words, stdin=os.devnull, stdout=os.devnull, stderr=os.devnull):
        self.args = [str(word) for word in words]
        self._process = _CONTEXT.Process(target=_run, args=(self.args, dict(os.environ), stdin, stdout, stderr))
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout):
        self._process.join(timeout)
        if self.poll() is None:
            self.kill()
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(words, environment, *streams):
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams):
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY)
        if descriptor != number:
            os.dup2(descriptor, number)
            os.close(descriptor)
    sys.stdin = os.fdopen(0)
    main(words, prog_name="dispatchd")
