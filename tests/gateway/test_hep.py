"""HEP through the sieve, and out of `synth`."""

import struct
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from dispatchd.cli.synth import synth
from gateway import batches
from tests.decoders import wire
from tests.decoders.test_hep import FRAMES
from tests.decoders.test_sip_and_tcp import udp
from tests.gateway.test_reading import records
from tests.gateway.test_sieve import assert_same
from tests.gateway.test_synth import decoded
from tests.support import BUNDLED

SPEECH = [udp(struct.pack(">BBHII", 0x80, 8, serial, 0, 1) + b"\xd5" * 160) for serial in range(500)]


@pytest.mark.parametrize("name", FRAMES)
def test_the_sieve_does_not_pass_over_it_among_speech(name):
    capture = wire.pcap(wire.ETHERNET, [*SPEECH, FRAMES[name], *SPEECH])
    assert_same(capture)
    with patch.object(batches, "MANY_FRAMES", 0):
        assert [(record.frame, record.calling) for record in records(capture)] == [(501, "910000001")]


def run_synth(*words):
    return CliRunner().invoke(
        synth, [str(BUNDLED[0].with_name("1-isup.yaml")), "-o-", "--start=2026-03-02T10:00:00Z", *words]
    )


@pytest.mark.parametrize(("form", "version"), [("isup", 3), ("sip", 1), ("sip", 2), ("sip", 3)])
def test_synth_copies_the_same_calls(form, version):
    plain, copied = (decoded(run_synth(f"--form={form}", *more).stdout_bytes) for more in ([], [f"--hep={version}"]))
    assert plain == copied
    assert {call.messages[0].hep.version for call in copied} == {version}


@pytest.mark.parametrize(
    ("words", "cause"), [(["--hep=2"], "carries only SIP"), (["--hep=3", "--form=dss1-facility"], "not carry DSS1")]
)
def test_synth_says_what_hep_cannot_carry(words, cause):
    result = run_synth(*words)
    assert (result.exit_code, cause in result.stderr) == (2, True)
