import csv
import io
import json
import select
import subprocess
import sys

import pytest
from click.testing import CliRunner

from dispatchd.cli import main
from tests.decoders.wire import (
    CAPTURES,
    LAPD,
    LISBON,
    MTP3,
    SETUP,
    called_element,
    calling_element,
    iam,
    lapd,
    mtp3,
    pcap,
)

LOCATED = mtp3(iam("112201", redirecting=LISBON, original="112201"))
CAPTURE = pcap(MTP3, [mtp3(iam("210000112"), cic=2), LOCATED, mtp3(iam(calling=None), cic=3)])


def decode(*words, data=CAPTURE):
    return CliRunner().invoke(main, ["decode", *map(str, words)], input=data, catch_exceptions=False)


def test_json_lines():
    first, second = map(json.loads, decode("-", "--format", "jsonl").stdout.splitlines())
    assert first == {
        "time": "2026-03-02T10:00:00.250000Z",
        "frame": 2,
        "protocol": "isup",
        "calling": "910000001",
        "calling_kind": "national",
        "presentation_restricted": False,
        "called": "112201",
        "original_called": "112201",
        "redirecting": LISBON,
        "location": {
            "source": "cell",
            "network": "TMN",
            "latitude": 38.714167,
            "longitude": -9.138333,
            "radius_m": 750,
            "radius_is_minimum": False,
        },
        "location_problem": None,
        "field_problems": [],
    }
    assert (second["calling"], second["location"], second["location_problem"]) == (None, None, "absent")


def test_table():
    assert [" ".join(line.split()) for line in decode("-").stdout.splitlines()[1:]] == [
        "2026-03-02 10:00:00 2 ISUP 910000001 112201 TMN 38.714167, -9.138333 750 m",
        "2026-03-02 10:00:00 3 ISUP - 112 - (absent) -",
    ]


def test_csv_keeps_coordinates_numbers_and_formulas_text():
    first, second = csv.DictReader(io.StringIO(decode("-", "--format", "csv").stdout))
    assert (first["longitude"], first["radius_is_minimum"], second["longitude"]) == ("-9.138333", "false", "")
    roamer = pcap(LAPD, [lapd(SETUP, calling_element("+44*7"), called_element("112"))])
    assert ",'+44*7," in decode("-", "--format", "csv", data=roamer).stdout


def test_geojson_and_hemispheres():
    features = json.loads(decode("-", "--format", "geojson", "--south", "--east").stdout)["features"]
    assert [feature["geometry"] for feature in features] == [
        {"type": "Point", "coordinates": [9.138333, -38.714167]},
        None,
    ]
    assert json.loads(decode("-", "--format", "geojson", data=pcap(MTP3, [])).stdout)["features"] == []


@pytest.mark.parametrize("words", [["--all"], ["--access-number", "1", "--access-number", "210000112"]])
def test_other_calls(words):
    assert len(decode("-", "--format", "jsonl", *words).stdout.splitlines()) == 3


def test_an_access_number_must_be_digits():
    assert decode("-", "--access-number", "21 OOO").exit_code == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file or directory"),
        (b"", "empty, not a capture"),
        (b"calling,called\n", "not a pcap or pcapng capture"),
        (pcap(147, [b"?"]), "unknown link type 147"),
    ],
)
def test_a_bad_file_gets_one_line_and_the_others_are_read_afresh(tmp_path, content, cause):
    bad, good = tmp_path / "bad.pcap", CAPTURES / "isup_m3ua.pcap"
    if content is not None:
        bad.write_bytes(content)
    result = decode(good, bad, good, "--format", "geojson")
    assert (result.exit_code, result.stderr.splitlines()[1:-1]) == (1, [f"Error: {bad}: {cause}"])
    assert len(json.loads(result.stdout)["features"]) == 86
    assert decode(bad).stdout == ""


def test_a_cut_capture_is_a_warning():
    result = decode("-", "--format", "jsonl", data=CAPTURE[:-5])
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 1)
    assert result.stderr.splitlines() == [
        "Warning: standard input: the capture is cut short after frame 2",
        "standard input: 2 frames, 1 call (1 located, 0 answered, 0 dropped), 1 other call",
    ]


def test_a_record_leaves_while_the_pipe_is_open_and_nothing_heavy_is_imported():
    command = [sys.executable, "-X", "importtime", "-m", "dispatchd", "decode", "-", "--format", "jsonl"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(pcap(MTP3, [LOCATED]))
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 30)[0]
        assert json.loads(process.stdout.readline())["redirecting"] == LISBON
        imported = process.communicate()[1].decode().split()
    assert "click" in imported
    assert not {"asn1tools", "pydantic", "rich", "twisted"} & set(imported)
