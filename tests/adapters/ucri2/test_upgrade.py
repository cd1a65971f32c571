import psycopg

from dispatchd.adapters.ucri2.news import Known
from tests.release_1.fixture import load_dump
from tests.support import migrate_now

HAND_OVER_ALL = """
INSERT INTO ucri2_handovers (direction, peer, shared_id, incident_id, app, version, state, offered_at)
SELECT 'out', '1.2.3.2', gen_random_uuid(), id, 'incident_transfer', '1.0', 'accepted', now() FROM incidents
"""
KNOWN = "SELECT known, severity, closed_at FROM ucri2_handovers JOIN incidents ON incidents.id = incident_id"


def test_a_peer_of_release_1_hears_later_changes_and_no_old_ones(new_database):
    url = load_dump("map", new_database("template0"))
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(HAND_OVER_ALL)
        migrate_now(url)
        found = connection.execute(KNOWN).fetchall()
    assert {known is None for known, *_ in found} == {True, False}
    for known, severity, closed_at in found:
        assert known is None if closed_at else Known.model_validate(known).severity == severity
