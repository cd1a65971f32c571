"""`dispatchd listen`, as a process."""

import asyncio
import json
import os
import shutil
import signal
import sys
from asyncio.subprocess import PIPE

import pytest

from dispatchd.site.layout import CONFIG_NAME, Site
from tests.ws_feed.conftest import PATIENCE_S, packet

pytestmark = pytest.mark.anyio


async def listen(*arguments, stdout=PIPE):
    command = [sys.executable, "-m", "dispatchd", "listen", *map(str, arguments)]
    return await asyncio.create_subprocess_exec(*command, stdout=stdout, stderr=PIPE)


async def outcome(process):
    out, err = await asyncio.wait_for(process.communicate(), PATIENCE_S)
    return process.returncode, (out or b"").decode().splitlines(), err.decode().splitlines()


def credentials(pki, identity):
    return "--ca", pki.authority.certificate_file, "--cert", identity.certificate_file, "--key", identity.key_file


async def test_count_takes_exactly_that_many(feed, pki):
    feed.start()
    await feed.publish(3)
    process = await listen(feed.url, *credentials(pki, pki.police), "--count", 2)
    assert await outcome(process) == (0, [packet(1), packet(2)], [f"connected to {feed.url}"])
    await feed.server.stop()
    assert [is_acknowledged for _, is_acknowledged in await feed.log()] == [True, True, False]


async def test_with_a_site_it_waits_for_the_daemon_and_leaves_on_ctrl_c(feed, pki, tmp_path):
    (tmp_path / CONFIG_NAME).write_text("{}")
    site = Site.load(tmp_path)
    for source, target in {
        pki.authority.certificate_file: site.authority_certificate,
        pki.police.certificate_file: site.consumer_certificate("sample"),
        pki.police.key_file: site.consumer_key("sample"),
    }.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
    process = await listen("--site", tmp_path)
    assert b"is not running" in await process.stderr.readline()
    feed.start()
    await feed.publish()
    site.endpoints.parent.mkdir()
    (tmp_path / "draft").write_text(json.dumps({"feed": feed.url}))
    (tmp_path / "draft").rename(site.endpoints)
    assert (await process.stdout.readline()).decode() == packet(1) + "\n"
    process.send_signal(signal.SIGINT)
    assert await outcome(process) == (0, [], [f"connected to {feed.url}"])


async def test_a_closed_pipe_is_quiet_and_loses_nothing(feed, pki):
    feed.start()
    await feed.publish()
    reading, writing = os.pipe()
    os.close(reading)
    process = await listen(feed.url, *credentials(pki, pki.police), stdout=writing)
    os.close(writing)
    assert (await outcome(process))[2] == [f"connected to {feed.url}"]
    await feed.server.stop()
    assert await feed.log() == [(1, False)]


async def test_a_refusal_is_one_line(feed, pki):
    feed.start()
    status, out, err = await outcome(await listen(feed.url, *credentials(pki, pki.stranger)))
    assert (status, out) == (1, [])
    assert err[1:] == [f"Error: {feed.url}: MSG-ER005: the certificate is not that of an active consumer"]


async def test_the_wrong_key_is_named(feed, pki):
    feed.start()
    process = await listen(feed.url, *credentials(pki, pki.police), "--key", pki.fire.key_file)
    assert await outcome(process) == (1, [], [f"Error: {pki.fire.key_file}: not the key of the certificate"])
