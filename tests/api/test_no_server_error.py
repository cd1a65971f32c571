"""Schemathesis against the real daemon."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support import BUNDLED, Daemon, dispatchd

EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "5")


def find_no_server_error(daemon, origin, authorization, *options):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{origin}/openapi.json", *options]
    command += ["--checks=not_a_server_error", "--phases=fuzzing", f"--max-examples={EXAMPLES}", "--seed=112"]
    command += [f"--tls-verify={daemon.folder / 'tls' / 'ca.pem'}", f"--header=Authorization: {authorization}"]
    command += ["--suppress-health-check=all", "--generation-database=none"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=daemon.folder.parent, check=False)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr


def test_no_request_gets_a_server_error(site):
    dispatchd("replay", *BUNDLED, "--site", site.folder)
    with Daemon(site.folder) as daemon, daemon.api() as api:
        # These would end the session, and leave nothing but 401s to find. The stream never ends.
        spared = "--exclude-operation-id-regex=^(log_out|revoke_sessions|change_user|follow_events)$"
        find_no_server_error(daemon, daemon.endpoints["api"], api.headers["Authorization"], spared)
        assert api.get("/sessions/current").status_code == 200
