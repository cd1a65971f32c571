from collections import Counter
from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.seating import Budget, Seating, network_of

HOSTS = ["192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"]


def test_an_address_is_an_ipv4_host_or_an_ipv6_64():
    assert list(Counter(map(network_of, HOSTS)).values()) == [2, 1, 2, 1]


@given(
    st.lists(st.tuples(st.sampled_from([*HOSTS, "mark_idle", "mark_busy", "leave"]), st.integers(0, 9)), max_size=80)
)
def test_the_limits_hold_and_only_busy_connections_keep_a_newcomer_out(steps):
    seating, present, busy = Seating(Budget(5, 3)), {}, set()

    def evict(connection):
        assert connection not in busy
        del present[connection]

    for serial, (step, pick) in enumerate(steps):
        if step in HOSTS:
            busy_here = [each for each in busy if present[each] == network_of(step)]
            is_admitted = seating.admit(serial, step, partial(evict, serial))
            assert is_admitted == (len(busy) < 5 and len(busy_here) < 3)
            present |= {serial: network_of(step)} if is_admitted else {}
        elif present:
            getattr(seating, step)(connection := list(present)[pick % len(present)])
            (busy.add if step == "mark_busy" else busy.discard)(connection)
            if step == "leave":
                del present[connection]
        assert len(seating) == len(present) <= 5
        assert all(count <= 3 for count in Counter(present.values()).values())


def test_a_flood_of_mute_connections_spares_one_that_has_spoken():
    seating, evicted = Seating(Budget(4, 4)), []
    for serial in range(50):
        seating.admit(serial, HOSTS[0], partial(evicted.append, serial))
        seating.mark_idle(0)
    assert (evicted, seating.shed) == (list(range(1, 47)), 46)
