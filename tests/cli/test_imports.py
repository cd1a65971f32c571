"""A command imports only what it uses."""

import subprocess
import sys

import pytest

HEAVY = {"numpy", "rustworkx", "fastapi", "twisted", "httpx", "asn1tools", "gateway.reading", "dispatchd.room.dispatch"}


@pytest.mark.parametrize(
    ("words", "unused"),
    [("incident list", {"cryptography", "dispatchd.adapters"}), ("config check", set()), ("alarm list", set())],
)
def test_a_command_that_only_looks_imports_nothing_heavy(site, words, unused):
    command = [sys.executable, "-X", "importtime", "-m", "dispatchd", *words.split(), "--site", site.folder]
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    assert "dispatchd.config" in imported
    assert not imported & (HEAVY | unused)
