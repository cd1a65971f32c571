"""Through a real PgBouncer."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from psycopg import pq
from psycopg.conninfo import make_conninfo

from dispatchd.base.errors import Failure
from tests.relay import Relay
from tests.support import eventually, migrate_now

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.defpath}:/usr/sbin")
pytestmark = pytest.mark.skipif(not PGBOUNCER, reason="pgbouncer is not installed")


@pytest.fixture
def pooled(database_url, mode):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with Relay(database_url) as relay, tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (settings := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\n* = host=127.0.0.1 port={relay.port} user=dispatchd\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = {mode}\n"
        )
        with subprocess.Popen([PGBOUNCER, "--quiet", *(["--user=nobody"] * (os.geteuid() == 0)), settings]) as pooler:
            try:
                url = make_conninfo(database_url, host="127.0.0.1", port=port)
                eventually(lambda: pq.PGconn.ping(url.encode()) == pq.Ping.OK)
                yield url
            finally:
                pooler.kill()


@pytest.mark.parametrize("mode", ["session", "transaction", "statement"])
def test_only_a_pooler_that_gives_each_client_a_session_is_taken(pooled, mode):
    if mode == "session":
        return migrate_now(pooled)
    with pytest.raises(Failure, match=r"pooler in transaction mode.*pool_mode to session"):
        migrate_now(pooled)
    return None
