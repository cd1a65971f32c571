import asyncio
import json

import httpx
import psycopg
from prometheus_client.parser import text_string_to_metric_families
from psycopg.conninfo import conninfo_to_dict

from dispatchd.daemon.monitoring.status import read_status
from tests.adapters.taps.support import capture, expect
from tests.support import Daemon, dispatchd, eventually, json_lines


def samples(response):
    families = text_string_to_metric_families(response.raise_for_status().text)
    return {
        " ".join([each.name.removeprefix("dispatchd_"), *each.labels.values()]): each.value
        for family in families
        for each in family.samples
    }


def test_metrics_log_and_status_with_and_without_the_database(site, server):
    database = conninfo_to_dict(site.config.database.url)["dbname"]
    settings = "taps.a.fifo=run/tap", "log.format=json", "dispatch.mode=automatic", "monitoring.disk_low_mb=1"
    with (
        Daemon(site.folder, *settings) as daemon,
        httpx.Client(base_url=daemon.endpoints["api"], verify=daemon.tls(), trust_env=False) as client,
        psycopg.connect(server, autocommit=True) as admin,
    ):
        token = site.folder / "metrics-token"
        assert token.stat().st_mode & 0o777 == 0o600
        for wrong in ({}, {"Authorization": "Bearer"}, {"Authorization": "Bearer wrong"}):
            assert client.get("/metrics", headers=wrong).status_code == 401
        client.headers["Authorization"] = f"Bearer {token.read_text().strip()}"
        assert client.get("/api/v1/incidents").status_code == 401
        status = json.loads(dispatchd("status", "--site", site.folder, "--format", "json").stdout)
        assert (status["daemon"], status["database"], status["spool_depth"]) == ("ready", "up", 0)

        (site.folder / "run/tap").write_bytes(capture(1))
        eventually(lambda: " dispatched" in daemon.log.read_text())
        with daemon.api() as api:
            found = samples(api.get(daemon.endpoints["api"] + "/metrics"))
        for name in (
            "database_up",
            "calls_total TMN",
            "calls_opened_total TMN",
            "ready",
            "calls_located_ratio TMN",
            "call_commit_seconds_count",
        ):
            assert found[name] == 1, name
        assert found["units_available"] == status["units_available"] - 1
        assert found["consumer_backlog sample"] > 0
        assert "certificate_expiry_timestamp_seconds consumer:sample" in found

        admin.execute(f"ALTER DATABASE {database} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [database])
        (site.folder / "run/tap").write_bytes(capture(2))
        eventually(lambda: (found := samples(client.get("/metrics")))["spool_depth"] and not found["database_up"])
        away = asyncio.run(read_status(site))
        assert (away.daemon, away.database, away.spool_depth) == ("not_ready", "down", 1)
        admin.execute(f"ALTER DATABASE {database} ALLOW_CONNECTIONS true")
        expect(site, 1, 2)
        eventually(lambda: "******002" in daemon.log.read_text())

    lines = json_lines(daemon.log.read_text())
    assert [line["caller"] for line in lines if line.get("event") == "opened"] == ["******001", "******002"]
    warnings = [line["message"] for line in lines if line["level"] != "info"]
    assert 0 < len(warnings) == len(set(warnings))
    assert not [line for line in lines if "traceback" in line]


def test_status_needs_a_person_when_no_daemon_runs(site):
    assert "no daemon has announced itself" in dispatchd("status", "--site", site.folder, status=1).stdout


def test_a_broken_certificate_does_not_make_a_ready_daemon_look_silent(site):
    with Daemon(site.folder):
        site.server_certificate.write_bytes(site.server_certificate.read_bytes()[:300])
        status = json.loads(dispatchd("status", "--site", site.folder, "--format", "json", status=1).stdout)
    assert (status["daemon"], status["problems"]) == ("ready", ["the server certificate cannot be read"])
