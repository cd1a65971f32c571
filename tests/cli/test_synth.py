import json

import pytest
from click.testing import CliRunner

from dispatchd.cli import main


def synth(tmp_path, text, *words):
    (tmp_path / "calls.yaml").write_text(text)
    return CliRunner().invoke(main, ["synth", str(tmp_path / "calls.yaml"), *map(str, words)])


def test_standard_output_can_be_decoded(tmp_path):
    text = "- {}\n- {calling: 0123}\n- {time: 30}\n- {time: 2026-03-02T12:00:00+01:00}\n"
    made = synth(tmp_path, text, "-o", "-", "--start", "2026-03-02T10:00:00Z")
    read = CliRunner().invoke(main, ["decode", "-", "--format", "jsonl"], input=made.stdout_bytes)
    assert [(record["time"][11:19], record["calling"]) for record in map(json.loads, read.stdout.splitlines())] == [
        ("10:00:00", "910000001"),
        ("10:00:01", "0123"),
        ("10:00:30", "910000003"),
        ("11:00:00", "910000004"),
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("caller: 1", "[1].caller: is not a known key"),
        ("calling: +351", "[1].calling: should be 1 to 20 digits"),
        ("time: 2026-03-02T10:00:00", "[1].time: needs a time zone"),
        ("time: nan", "[1].time: should be an instant"),
        ("location: {latitude: -1, longitude: -9}", "[1].location.latitude: should not be negative"),
        ("location: {latitude: 38, longitude: 9}", "[1].location.longitude: should be negative"),
        ("location: {latitude: 38, longitude: -99.99999}", "[1].location.longitude: should be less than 100"),
        ("location: {latitude: 0, longitude: 0}", "[1].location: 0, 0 cannot be encoded"),
        ("location: {network: X, latitude: 1, longitude: -1}", "[1].location.network: should be one of Optimus"),
        ("{location: {latitude: 1, longitude: -1}, redirecting: 1}", "[1]: give location or redirecting"),
        ("{answer_after_s: 5, release_after_s: 4}", "[1]: answer_after_s should be less"),
        ("{calling: 1, calling_kind: imei}", "[1]: calling should have 14 to 16 digits"),
    ],
)
def test_a_mistake_names_its_place_and_nothing_is_written(tmp_path, call, words):
    result = synth(tmp_path, f"- {{}}\n- {call}\n", "-o", tmp_path / "out.pcap")
    assert result.exit_code == 1
    assert f"calls.yaml, line 2: {words}" in result.stderr
    assert not (tmp_path / "out.pcap").exists()


@pytest.mark.parametrize("text", ["", "calls: []", "[]"])
def test_it_takes_a_list(tmp_path, text):
    assert "calls.yaml: should be a list of calls" in synth(tmp_path, text, "-o", "-").stderr


def test_the_list_is_not_overwritten(tmp_path):
    assert synth(tmp_path, "- {}", "-o", tmp_path / "calls.yaml").exit_code == 1
    assert (tmp_path / "calls.yaml").read_text() == "- {}"
