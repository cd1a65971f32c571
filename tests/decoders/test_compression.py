import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.compression import PIECE_BYTES, Decompressor
from decoders.errors import CaptureError
from gateway.reading import read_records
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders.wire import MTP3, iam, mtp3, pcap

CAPTURE = pcap(MTP3, [mtp3(iam())])


@given(st.lists(st.binary(max_size=200), min_size=1, max_size=3), st.integers(1, 50), st.integers(0, 3))
def test_members_in_pieces_of_any_size(members, size, padding):
    packed = b"".join(gzip.compress(member) + bytes(padding) for member in members)
    decompressor = Decompressor()
    pieces = [piece for at in range(0, len(packed), size) for piece in decompressor.feed(packed[at : at + size])]
    assert (b"".join(pieces), decompressor.close()) == (b"".join(members), True)


def test_expansion_comes_in_bounded_pieces():
    sizes = [len(piece) for piece in Decompressor().feed(gzip.compress(bytes(5_000_000)))]
    assert (sum(sizes), max(sizes)) == (5_000_000, PIECE_BYTES)


@pytest.mark.parametrize(("cut", "is_cut_short"), [(None, False), (-4, True)])
def test_a_gzipped_capture_gives_its_calls(cut, is_cut_short):
    summary = Summary()
    records = list(read_records(io.BytesIO(gzip.compress(CAPTURE)[:cut]), CallRules(), summary))
    assert ([record.calling for record in records], summary.cut_short) == (["910000001"], is_cut_short)


def test_damage_is_named_after_the_bytes_before_it():
    pieces = Decompressor().feed(gzip.compress(CAPTURE)[:-8] + bytes(8))
    assert next(pieces) == CAPTURE
    with pytest.raises(CaptureError, match=r"^damaged gzip data: incorrect data check$"):
        next(pieces)
