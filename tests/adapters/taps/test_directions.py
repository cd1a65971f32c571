"""One tap for each direction of a link."""

import socket

from tests.adapters.taps.support import query
from tests.gateway.links import Wire, capture
from tests.gateway.test_identity import A, B, whole_call
from tests.support import Daemon, eventually

ENDED = "SELECT count(*) FROM calls WHERE answered_at IS NOT NULL AND released_at IS NOT NULL"


def test_a_call_is_followed_across_two_taps_whichever_is_first(site):
    by_isup, by_dss1 = whole_call(Wire("m3ua"), calling=A), whole_call(Wire("lapd"), calling=B)
    with Daemon(site.folder, "taps.out.listen=0", "taps.back.fifo=run/back") as daemon:
        port = int(daemon.endpoints["taps.out"].rpartition(":")[2])

        def forward(frames):
            with socket.create_connection(("127.0.0.1", port), 10) as sender:
                sender.sendall(capture([frame for frame in frames if not frame[1]]))

        def backward(frames):
            (site.folder / "run/back").write_bytes(capture([frame for frame in frames if frame[1]]))

        backward(by_dss1)
        forward(by_isup)
        eventually(lambda: query(site, "SELECT dropped FROM incidents") == [(True,)])
        backward(by_isup)
        eventually(lambda: query(site, ENDED) == [(1,)])
        forward(by_dss1)
        eventually(lambda: query(site, ENDED) == [(2,)])
    assert query(site, "SELECT dropped FROM incidents") == [(False,), (False,)]
