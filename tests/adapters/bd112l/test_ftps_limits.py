"""The passive range, and the limits on connections and on idleness."""

import asyncio
import contextlib
import ftplib
import select
import socket
import ssl

import pytest

from dispatchd.adapters import Node
from dispatchd.adapters.bd112l.ftps import serving_ftps
from dispatchd.site.layout import Site
from tests.adapters.bd112l.test_ftps import answer, dial, logged_in, name_of, password_of, refused, upload
from tests.support import Daemon, eventually

pytestmark = pytest.mark.anyio


def two_free_ports():
    """Next to each other, and below those that the kernel hands out by itself."""
    for port in range(24000, 25000, 2):
        with contextlib.suppress(OSError), socket.socket() as one, socket.socket() as other:
            one.bind(("127.0.0.1", port))
            other.bind(("127.0.0.1", port + 1))
            return port, port + 1
    raise AssertionError("no free ports")


async def test_data_connections_stay_in_the_passive_range_even_when_it_is_full(site, room):
    first, last = two_free_ports()
    settings = {"port": 0, "first_passive_port": first, "last_passive_port": last, "passive_address": "127.0.0.2"}
    site = Site.load(site.folder, [(f"bd112l.ftps.{key}", str(value)) for key, value in settings.items()])

    def carriers(port):
        with contextlib.ExitStack() as stack:
            tls = ssl.create_default_context(cafile=site.authority_certificate)
            one, two, three = clients = [ftplib.FTP_TLS(context=tls, timeout=30) for _ in range(3)]
            for client in clients:
                stack.callback(client.close)
                client.connect("127.0.0.1", port)
                client.login("PTC", password_of(site))
                client.prot_p()
            told, by_pasv = ftplib.parse227(one.sendcmd("PASV"))
            _, by_epsv = ftplib.parse229(two.sendcmd("EPSV"), ("127.0.0.1", port))
            assert (told, {by_pasv, by_epsv}) == ("127.0.0.2", {first, last})
            refused(425, three.sendcmd, "PASV")
            refused(425, three.sendcmd, "EPSV")
            one.sendcmd("ABOR")
            for _ in range(3):  # A port is used again at once.
                assert three.nlst() == ["inbox", "outbox"]

    async with contextlib.AsyncExitStack() as stack:
        node = Node(None, site, False, stack, None)
        async with serving_ftps(node, room) as port:
            await asyncio.to_thread(carriers, port)
    assert node.seatings["ftps"].cause == "all of its passive ports are taken"


@pytest.mark.parametrize("limit", ["max_connections", "max_connections_per_address"])
def test_at_a_limit_a_stranger_gives_way_and_a_carrier_does_not(site, limit):
    with Daemon(site.folder, f"bd112l.ftps.{limit}=2") as daemon, logged_in(daemon, password_of(site)) as first:
        with dial(daemon) as stranger, logged_in(daemon, password_of(site)) as second:
            with pytest.raises((EOFError, ConnectionError)):
                stranger.voidcmd("NOOP")
            refused(421, dial, daemon)
            assert first.nlst() == second.nlst() == ["inbox", "outbox"]
            second.quit()
        with logged_in(daemon, password_of(site)) as third:
            assert third.nlst()


def test_a_silent_session_and_a_stalled_upload_are_ended_and_a_busy_one_is_not(site):
    with Daemon(site.folder, "bd112l.ftps.idle_timeout_s=10") as daemon:
        with logged_in(daemon, password_of(site)) as busy:
            with (
                logged_in(daemon, password_of(site)) as stalled,
                stalled.transfercmd(f"STOR inbox/{name_of(1)}") as data,
            ):
                data.sendall(b"112;PTC;20260302;00001\r\n")
                busy.voidcmd("NOOP")
                with logged_in(daemon, password_of(site)) as silent:
                    for client in (silent, stalled):
                        eventually(lambda client=client: busy.voidcmd("NOOP") and has_spoken(client))
                        refused(421, client.getresp)
            assert upload(busy, "inbox/a.tmp").startswith("226")
        assert b"15A" in answer(site, name_of(1)).read_bytes()


def has_spoken(client):
    return select.select([client.sock], [], [], 0)[0]
