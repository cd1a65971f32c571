import re

import pytest

from dispatchd.base.errors import Failure
from dispatchd.cli.report_file import check_destination
from tests.support import BUNDLED, CAPTURES, dispatchd, json_lines


def test_a_replay_and_the_reports_on_it(site, tmp_path):
    file, on_site = tmp_path / "report.html", ("--site", site.folder)
    replay = dispatchd("replay", *BUNDLED, CAPTURES / "isup_m3ua.pcap", "--report", file, "--format=jsonl", *on_site)
    calls, page = json_lines(replay.stdout), file.read_text()
    sent = [dispatch for call in calls for dispatch in call["dispatches"]]
    assert page.count('<polyline class="route"') == len(sent) > 0
    assert "(estimates)" in page
    assert re.search(r"Off the map, 1,\d\d\d km west", page)
    assert ">2 km<" in page or ">5 km<" in page  # The scale is the city's, not the ocean's.
    assert not [call for call in calls if (call["caller"]["number"] or "no number") in page]

    listed = json_lines(dispatchd("report", "incidents", "--format=jsonl", *on_site).stdout)
    assert {row["id"] for row in listed} == {call["id"] for call in calls}
    assert len(dispatchd("report", "dispatches", sent[0]["unit"]["call_sign"], *on_site).stdout.splitlines()) == 2
    assert dispatchd("report", "summary", "--format=csv", *on_site).stdout.startswith("at,waiting.high,")
    dispatchd("report", "overview", "--output", file, "--severity=low", *on_site)
    assert "severity low" in file.read_text()


def test_an_unwritable_report_is_refused_before_the_replay(tmp_path):
    done = dispatchd("replay", *BUNDLED, "--report", tmp_path / "absent" / "report.html", status=1)
    assert done.stdout == ""
    assert "report.html: cannot be written" in done.stderr


def test_a_report_replaces_neither_a_capture_nor_a_folder(tmp_path):
    capture = tmp_path / "first.pcap"
    capture.write_bytes(BUNDLED[0].read_bytes())
    for path, cause in ((capture, "is not HTML"), (tmp_path, "not a file")):
        with pytest.raises(Failure, match=cause):
            check_destination(path)
