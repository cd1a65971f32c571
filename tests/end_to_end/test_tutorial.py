import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support import ROOT


def test_the_tutorials_commands_lead_to_a_dispatched_call(tmp_path):
    script = "".join(
        re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL | re.MULTILINE)
    )
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with subprocess.Popen(
        ["bash", "-e", "-c", script],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            told = shell.communicate(timeout=200)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    assert shell.returncode == 0, told
    for words in (
        "no errors",
        "Subject:",
        '"tipoPacote":"INCIDENTE"',
        '"prefixo":"AMB-2"',
        "Sent: AMB-2",
        "AMB-2 on scene",
    ):
        assert words in told
    assert "Traceback" not in (tmp_path / "serve.log").read_text()
