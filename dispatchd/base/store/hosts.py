"""The hosts of a connection string, and the order in which to try them."""

from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatchd.base.errors import Failure

_PATIENCE: dict[str, Any] = {
    "connect_timeout": 4,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
    "target_session_attrs": "read-write",
}


def external_server(url: str, source: str) -> str:
    """A connection string that unless the URL says otherwise finds the primary and gives up on a silent one."""
    try:
        return make_conninfo("", **_PATIENCE | conninfo_to_dict(url))
    except psycopg.ProgrammingError:
        # libpq's message may quote the password.
        raise Failure(f"{source}: not a PostgreSQL URL such as postgresql://user:password@host/database") from None


def starting_at(conninfo: str, host: str, port: int, *, step: int = 0) -> str:
    """The same hosts, in a ring that starts at this one, or `step` after it."""
    settings = conninfo_to_dict(conninfo)
    lists = {key: str(settings[key]).split(",") for key in ("host", "hostaddr", "port") if settings.get(key)}
    hosts, ports = lists.get("host") or lists.get("hostaddr", []), lists.get("port", [])
    for index, name in enumerate(hosts):
        if name == host and (len(ports) != len(hosts) or (ports[index] or "5432") == str(port)):
            first = (index + step) % len(hosts)
            turned = {key: each[first:] + each[:first] for key, each in lists.items() if len(each) == len(hosts)}
            return make_conninfo(conninfo, **{key: ",".join(each) for key, each in turned.items()})
    return conninfo
