import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.sip_message import MAX_VALUES, SipMessage, number_in, split_address


def message(*lines):
    return SipMessage("\r\n".join(["BYE sip:a SIP/2.0", *lines, "", ""]).encode(), b"BYE", b"sip:a", 0)


def test_headers_in_any_case_compact_folded_and_listed():
    read = message(
        "I : one@example",
        "v: SIP/2.0/UDP a;BRANCH = z1 ,\r\n\tSIP/2.0/UDP b;rport;branch=z2",
        "VIA: SIP/2.0/TCP c",
        'f: "a;tag=no <b>" <sip:a@b;tag=nor-this>;tag=yes',
        "To: sip:112@b;tag=bare",
        "CSeq:  7   BYE",
        'Reason: SIP;cause=200;text="a, b", Q.850 ;cause=16',
    )
    assert (read.call_id, read.sequence(), read.branches()) == (b"one@example", (7, b"BYE"), [b"z1", b"z2", b""])
    assert (read.tag(b"from"), read.tag(b"to"), read.q850_cause()) == (b"yes", b"bare", 16)


@pytest.mark.parametrize(
    ("uri", "number"),
    [
        (b"TEL:+351-(21)-000.0112;rn=D123456", "+351210000112"),
        (b"sips:112%23@psap.example", "112#"),
        (b"sip:d123456112:secret@psap.example", "D123456112"),
        (b"sip:112", None),
        (b"sip:cafe@psap.example", None),
        (b"sip:11%002@psap.example", None),
    ],
)
def test_the_number_in_a_uri(uri, number):
    assert number_in(uri) == number


@given(st.text('"<>\\,;=:@ a1', max_size=30), st.sampled_from([1, 2000]))
def test_any_header_is_read_within_limits(text, times):
    read = message(*(f"{name}: {text * times}" for name in ("Via", "To", "CSeq", "Reason", "P-Asserted-Identity")))
    assert len(read.branches()) <= MAX_VALUES
    assert len(read.tag(b"to")) <= 200
    assert (read.q850_cause(), read.asserted_number()) == (None, None)
    assert split_address(read.header(b"to"))[0] in read.header(b"to")
