import json
import os
import socket

import pytest

from dispatchd.site.certificates import issue_for_client, new_authority
from tests.support import BUNDLED, CAPTURES, ROOT, Daemon, dispatchd, eventually, json_lines, next_packet, processes_in


def test_the_demo_tells_its_story_and_cleans_up(tmp_path):
    story = dispatchd("demo", env=os.environ | {"TMPDIR": str(tmp_path)}).stdout
    for words in ("TMN", "Vodafone", "Optimus", "no SIM", "waits: no location", "waits: outside the road network"):
        assert words in story
    assert all(
        words in story for words in ("±900 m by Cell: passed over", "±8 m by GPS, floor 3: chosen", "automatic eCall")
    )
    quoted = (ROOT / "README.md").read_text().partition("```text\n")[2].partition("```")[0].splitlines()
    assert len(quoted) > 5
    assert [line for line in quoted if line not in story] == []
    assert not list(tmp_path.iterdir())
    assert not processes_in(tmp_path)


def test_packets_survive_a_killed_daemon_on_the_embedded_database(tmp_path):
    site = tmp_path / "site"
    dispatchd("init", site, "--sample")
    with Daemon(site) as daemon, daemon.consumer() as consumer:
        dispatchd("replay", BUNDLED[0], "--site", site)
        in_flight = consumer.recv(30)
        daemon.process.kill()
    eventually(lambda: not processes_in(site))
    with Daemon(site, before=()) as daemon, daemon.consumer() as consumer:
        assert consumer.recv(30) == in_flight
        consumer.send("1")
        assert [next_packet(consumer)["idPacote"] for _ in range(4)] == [2, 3, 4, 5]
    assert daemon.process.returncode == 0
    assert not processes_in(site)
    assert not (site / "run" / "endpoints.json").exists()


def test_every_call_opens_one_incident_and_a_second_replay_none(site):
    replay = ("replay", CAPTURES / "isup_m3ua.pcap", "--site", site.folder, "--format", "jsonl")
    first, second = dispatchd(*replay), dispatchd(*replay)
    expected = json_lines((CAPTURES / "expected.jsonl").read_text())
    assert [each["caller"]["number"] for each in json_lines(first.stdout)] == [call["calling"] for call in expected]
    assert "43 opened" in first.stderr
    assert "0 opened, 43 known already" in second.stderr
    assert first.stdout == second.stdout


def test_a_bad_file_does_not_stop_the_others(site, tmp_path):
    (notes := tmp_path / "notes.pcap").write_text("This is no capture, whatever its name says.")
    done = dispatchd("replay", notes, tmp_path / "absent", BUNDLED[1], "--site", site.folder, status=1)
    assert f"Error: {notes}: " in done.stderr
    assert "absent: No such file" in done.stderr
    assert "930000004" in done.stdout


def test_an_operator_sends_the_recommended_unit_and_listen_prints_it(site):
    config = site.folder / "dispatchd.yaml"
    config.write_text(config.read_text().replace("automatic", "recommend"))
    dispatchd("replay", BUNDLED[1], "--site", site.folder)
    assert "waits: for an operator, AMB-04 recommended" in dispatchd("incident", "list", "--site", site.folder).stdout
    assert "dispatched: AMB-04" in dispatchd("incident", "dispatch", 1, "AMB-04", "--site", site.folder).stdout
    with Daemon(site.folder):
        packets = json_lines(dispatchd("listen", "--site", site.folder, "--count", 3).stdout)
    assert [packet["incidente"].get("status") for packet in packets] == ["ND", None, "DE"]


@pytest.mark.parametrize(
    ("name", "headers", "code"),
    [
        ("stranger", None, "MSG-ER005"),
        (None, None, "MSG-ER006"),
        ("sample", {"certificado-x509-base64": "QUJD"}, "MSG-ER006"),
    ],
)
def test_only_a_registered_certificate_gets_packets(site, name, headers, code):
    stranger = issue_for_client(new_authority(), "sample")
    stranger.save(site.consumer_certificate("stranger"), site.consumer_key("stranger"))
    with Daemon(site.folder) as daemon, daemon.consumer(name, headers) as consumer:
        assert json.loads(consumer.recv(30))["codigo"] == code


def test_a_port_in_use_is_named(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        setting = f"feed.port={taken.getsockname()[1]}"
        assert (
            "feed.port: cannot listen" in dispatchd("serve", "--site", site.folder, "--set", setting, status=1).stderr
        )


@pytest.mark.parametrize("name", ["server.pem", "server-key.pem"])
@pytest.mark.parametrize("content", [None, "junk"])
def test_a_missing_or_damaged_certificate_or_key_is_named(site, name, content):
    path = site.folder / "tls" / name
    path.write_text(content) if content else path.unlink()
    assert str(path) in dispatchd("serve", "--site", site.folder, "--any-port", status=1).stderr
