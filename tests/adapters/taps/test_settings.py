import pytest

from decoders.assumptions import Assumptions
from dispatchd.base.errors import Failure
from dispatchd.site.layout import Site


def load(folder, text):
    (folder / "dispatchd.yaml").write_text(text)
    return Site.load(folder).config


@pytest.mark.parametrize(
    ("tap", "cause"),
    [
        ("{}", "exactly one of"),
        ("{fifo: x, folder: y}", "exactly one of"),
        ("{fifo: x, pattern: y}", "pattern, which goes only with folder"),
        ("{fifo: x, filter: none}", "filter, which goes only with interface"),
        ("{interface: eth1, filter: nortp}", "is not no-rtp or none"),
        ("{listen: '0.0.0.0:5112'}", "needs allow"),
        ("{listen: 'probe.example:5112'}", "IPv4 or IPv6 address"),
        ("{hep: '0.0.0.0:9060'}", "needs allow"),
        ("{hep: 9060, listen: 5112}", "exactly one of"),
        ("{hep: 9060, password: ''}", "at least 1"),
        ("{listen: 5112, password: x}", "password, which goes only with hep"),
        ("{fifo: x, allow: [192.0.2.1]}", "allow, which goes only with listen or hep"),
        ("{connect: probe.example}", "HOST:PORT"),
        ("{connect: 'probe.example:65536'}", "HOST:PORT"),
    ],
)
def test_a_mistake_in_a_tap_is_named(tmp_path, tap, cause):
    with pytest.raises(Failure, match=f"taps.a.*{cause}"):
        load(tmp_path, f"taps:\n  a: {tap}\n")


@pytest.mark.parametrize(
    ("text", "host"), [("5112", "127.0.0.1"), ("localhost:5112", "127.0.0.1"), ("[::1]:5112", "::1")]
)
def test_addresses(tmp_path, text, host):
    assert load(tmp_path, f"taps: {{a: {{listen: '{text}'}}}}").taps["a"].listen == (host, 5112)


def test_assumptions_reach_the_rules(tmp_path):
    config = load(tmp_path, "taps:\nsignalling: {assume: {link_type: 140, sctp_payload: M2PA, check_bytes: no}}")
    assert config.signalling.rules().assumptions == Assumptions(140, "m2pa", False)
