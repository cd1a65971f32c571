"""What a newcomer tries after the tutorial, and what they are told."""

import pytest

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import decode_text
from dispatchd.room.fleet.roster_files import parse_roster
from dispatchd.room.routing.city_files import parse_city
from dispatchd.site.layout import Site
from tests.support import body, dispatchd, json_lines

OPEN = ["incident", "open", "--address", "Rua A", "--severity", "low", "--type", "traffic accident"]
CREW = """unit,plate,type,base,team,shift,name,role,email,telephone
MY-1,ZZ-77-ZA,basic,Ajuda,MY-1 morning,morning,Um,driver,um@example.org,{}
MY-1,ZZ-77-ZA,basic,Ajuda,MY-1 morning,morning,Dois,nurse,dois@example.org,102
"""
PLACES = "name,latitude,longitude\nA,40.211,-8.429\nB,40.217,-8.411\n"


def test_a_roster_replaces_the_stand_in_plate_and_crews(site, tmp_path):
    def free_on(shift):
        listed = dispatchd("fleet", "list", "--available", "--shift", shift, "--format=jsonl", "--site", site.folder)
        return [unit for unit in json_lines(listed.stdout) if unit["call_sign"] == "MY-1"]

    dispatchd("fleet", "add", "MY-1", "--base", "Ajuda", "--site", site.folder)
    (roster := tmp_path / "crew.csv").write_text(CREW.format(101))
    dispatchd("fleet", "import", roster, "--site", site.folder)
    assert ([unit["plate"] for unit in free_on("morning")], free_on("night")) == (["ZZ-77-ZA"], [])
    assert ": 0 changes" in dispatchd("fleet", "import", roster, "--site", site.folder).stdout


def test_a_pasted_telephone_number_is_taken_and_a_spreadsheets_quantity_is_not():
    [listed] = parse_roster(CREW.format("\u202a+351 910\u2011000\u2011001\u202c"), "crew.csv")
    assert listed.teams[0].members[0][1].telephone == "+351 910-000-001"
    with pytest.raises(Failure, match="line 2: telephone"):
        parse_roster(CREW.format("910000001.00"), "crew.csv")


def test_a_correction_shows_in_the_history(site):
    dispatchd(*OPEN, "--place", "Ajuda", "--site", site.folder)
    dispatchd("incident", "correct", "#1", "--floor", "3", "--address-part", "km=12,5", "--site", site.folder)
    shown = dispatchd("incident", "show", "1", "--site", site.folder).stdout
    assert all(news in shown for news in ("floor - > 3", "km - > 12.5"))


def test_a_message_names_the_flag_and_the_way_out(site):
    dispatchd(*OPEN, "--place", "Ajuda", "--site", site.folder)
    for words, status, message in [
        ([*OPEN, "--place", "x 1 y 2"], 1, "--place: RD05: 'x 1 y 2' is not one of the road network's; a position is"),
        (["incident", "show", "two"], 2, "should be a whole number"),
        (["incident", "show", "9" * 19], 2, "should be at most"),
        (["incident", "dispatch", "1", "AMB01"], 1, "there is no such unit; did you mean 'AMB-01'?"),
        (["fleet", "set", "AMB01x", "--status", "maintenance"], 1, "did you mean 'AMB-01'?"),
        (["consumer", "enable", "sampel"], 1, "did you mean 'sample'?"),
    ]:
        assert message in dispatchd(*words, "--site", site.folder, status=status).stderr


@pytest.mark.anyio
async def test_the_api_reads_choices_and_numbers_as_commands_do(api):
    new = {"severity": "High", "type": "traffic accident", "address": {"street": "A"}}
    position = {"latitude": 38.728, "longitude": -9.138, "radius_m": "1.000"}
    assert "thousands mark" in (await api.post("/incidents", json=new | {"position": position})).text
    assert (await api.post("/incidents", json=new | {"position": position | {"radius_m": "1 000 m"}})).is_success
    assert len(body(await api.get("/incidents?severity=HIGH&status=Dispatched&status=In%20Service"))["items"]) == 1
    assert (await api.get("/incidents?format=CSV")).headers["content-type"].startswith("text/csv")
    assert "thousands mark" in (await api.get("/incidents?limit=1.000")).text


def test_settings_as_they_are_typed(site):
    typed = {"time_zone": "america/São Paulo", "signalling.access_numbers": "+351 213 000 000"}
    config = Site.load(site.folder, typed.items()).config
    assert (config.time_zone.key, config.signalling.access_numbers) == ("America/Sao_Paulo", {"351213000000"})
    checked = dispatchd("config", "check", "--set=dispatch.waiting_alarm_s=1.200", "--site", site.folder).stdout
    assert "warning: --set: dispatch.waiting_alarm_s: 1.200 is read as 1.2; for thousands write 1200" in checked


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dispatch.mode: automatic", "write mode inside dispatch"),
        ("dispatch:\n\xa0\xa0mode: automatic", "line 2: .*no-break spaces"),
        ("node:\xa0a\nlog:\n  level: info", "line 1: not valid YAML: a no-break space"),
        ("node: a\nlog: \x1b", r"line 2: not valid YAML: delete the control character U\+001B"),
        ("time_zone: Lisboa", "did you mean 'Europe/Lisbon'"),
    ],
)
def test_a_slip_in_the_settings_is_explained(tmp_path, text, message):
    (tmp_path / "dispatchd.yaml").write_text(text)
    with pytest.raises(Failure, match=message):
        Site.load(tmp_path)


def test_a_citys_slips():
    spilt = "streets, line 2: 2,9 is read as two columns; if it is one km, write it with a point"
    assert spilt in parse_city(PLACES, "from,to,km,notes\nA,B,2,9\n").warnings
    assert spilt not in parse_city(PLACES, "from;to;km;lanes\nA;B;2;9\n").warnings
    in_minutes = parse_city(PLACES.replace("40.211,-8.429", "40°12'36''N,8°25.5' O"), "A,B,2\n").city
    assert in_minutes.centres["A"] == (40.21, -8.425)
    with pytest.raises(Failure, match="the header has no column longitude; is that 'Longitute'"):
        parse_city(PLACES.replace("longitude", "Longitute"), "A,B,2\n")


def test_an_encoding_that_contradicts_the_file_is_warned_of():
    warnings = []
    for encoding in ("utf-8", "mac-roman"):
        decode_text("Matrícula".encode(), "a.csv", encoding, warnings.append)
    assert warnings == ["a.csv: is valid UTF-8, but is read otherwise; leave --encoding out"]


@pytest.mark.parametrize(("text", "encoding"), [("Belém", "gbk"), ("Нета Дотеру", "cp1251")])
def test_yaml_in_another_code_page_is_warned_of(site, text, encoding):
    for name in ("dispatchd.yaml", "decision-trees.yaml"):
        path = site.folder / name
        path.write_bytes(f"# {text}\n".encode(encoding) + path.read_text().encode("ascii", "ignore"))
    checked = dispatchd("config", "check", "--site", site.folder).stdout
    assert all(f"{name}, line 1: " in checked for name in ("dispatchd.yaml", "decision-trees.yaml"))
