"""One connection for each consumer, across daemons that share nothing but the database."""

import json
import shutil

import psycopg
import pytest
from websockets.exceptions import ConnectionClosed

from tests.support import BUNDLED, Daemon, dispatchd, eventually, next_packet

LOSE_NOTIFICATIONS = """
SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
WHERE datname = current_database() AND query LIKE 'LISTEN%'
"""


def assert_replaced(socket):
    assert json.loads(socket.recv(30))["codigo"] == "MSG-ER008"
    with pytest.raises(ConnectionClosed):
        socket.recv(30)


def test_the_newest_connection_wins_wherever_it_is(site, tmp_path):
    dispatchd("replay", BUNDLED[0], "--site", site.folder)
    copy = shutil.copytree(site.folder, tmp_path / "copy")
    listing = ["consumer", "list", "--format", "jsonl", "--site", site.folder]
    with Daemon(copy) as one, Daemon(site.folder) as other, one.consumer() as first:
        in_flight = first.recv(30)
        with other.consumer() as second:
            assert_replaced(first)
            assert second.recv(30) == in_flight
            second.send("1")
            assert [next_packet(second)["idPacote"] for _ in range(3)] == [2, 3, 4]
            in_flight = second.recv(30)  # It goes while the acknowledgement before it is being stored.
            eventually(lambda: '"oldest_packet":5' in dispatchd(*listing).stdout.replace(" ", ""))
            with one.consumer() as third, psycopg.connect(site.config.database.url, autocommit=True) as database:
                assert_replaced(second)
                assert third.recv(30) == in_flight

                # A claim that nobody hears of is found when LISTEN is back.
                database.execute("UPDATE feed_claims SET generation = generation + 1")
                assert len(database.execute(LOSE_NOTIFICATIONS).fetchall()) == 2
                assert_replaced(third)
