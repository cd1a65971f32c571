"""Commands and settings as a newcomer types them."""

import os
import subprocess
import sys
from datetime import time

import pytest

from dispatchd.base.errors import Failure
from dispatchd.site.layout import Site
from tests.support import body, dispatchd, json_lines

OPEN = ["incident", "open", "--address", "Rua A", "--severity", "Low"]


def run(*words, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "DISPATCHD_SITE"} | variables
    return subprocess.run(
        [sys.executable, "-m", "dispatchd", *words], cwd=cwd, env=environment, capture_output=True, text=True
    )


def test_the_site_is_the_one_typed_then_the_variable_then_this_folder(new_site, tmp_path):
    one, other = (str(new_site().folder) for _ in range(2))
    assert other in run("config", "check", "--site", other, cwd=one, DISPATCHD_SITE=one).stdout
    assert other in run("config", "check", cwd=one, DISPATCHD_SITE=other).stdout
    assert one in run("config", "check", cwd=one).stdout
    nowhere = run("config", "check", cwd=tmp_path)
    assert (nowhere.returncode, "DISPATCHD_SITE" in nowhere.stderr) == (2, True)


@pytest.mark.parametrize("command", ["decode", "replay", "listen"])
def test_some_commands_use_a_site_only_when_it_is_typed(command):
    assert "DISPATCHD_SITE" not in dispatchd(command, "--help").stdout


@pytest.mark.parametrize("speed", ["0", "-1", "nan", "fast"])
def test_a_speed_is_a_number_above_zero(speed, tmp_path):
    refused = run("replay", "--speed", speed, "-", cwd=tmp_path)
    assert (refused.returncode, f"a number above 0, not '{speed}'" in refused.stderr) == (2, True)


def test_names_match_in_any_form_and_a_link_is_a_place(site):
    place = ["--place", "geo:38.728,-9.138;u=30", "--format", "JSON", "--site", site.folder]
    for kind in ("Traffic accident", "acidente de transito"):
        [opened] = json_lines(dispatchd(*OPEN, "--type", kind, *place).stdout)
        assert (opened["type"], opened["severity"], opened["location"]["radius_m"]) == ("traffic_accident", "low", 30)
    unit = opened["dispatches"][0]["unit"]["call_sign"]
    assert "on the way" in dispatchd("incident", "progress", "2", unit, "On the way", "--site", site.folder).stdout
    [row] = (each for each in dispatchd("fleet", "list", "--site", site.folder).stdout.splitlines() if unit in each)
    assert row.partition("in_service")[2].split()[0] == "2"


@pytest.mark.parametrize(
    ("words", "status", "says"),
    [
        ([*OPEN, "--type", "truama", "--place", "Belém"], 1, "did you mean 'trauma'?"),
        ([*OPEN, "--type", "trauma", "--place", "Belen"], 1, "did you mean 'Belém'?"),
        (
            [*OPEN, "--type", "trauma", "--place", "Belém", "--caller-number", "9\x1b[2J"],
            1,
            "--caller-number: should be one line",
        ),
        (["incident", "triage", "1", "--severity", "hihg"], 2, "did you mean 'high'?"),
        (["fleet", "import", "\x1b[2J.csv"], 1, "\\x1b[2J.csv"),
        (["flete", "list"], 2, "did you mean 'fleet'?"),
    ],
)
def test_a_mistake_is_named_as_it_was_typed(site, words, status, says):
    told = dispatchd(*words, "--site", site.folder, status=status).stderr
    assert says in told
    assert "\x1b" not in told


def test_an_empty_site_says_what_it_lacks_and_one_command_gives_it_a_unit(tmp_path, database_url, site):
    folder = tmp_path / "new site"
    assert f"export DISPATCHD_SITE='{folder}'" in dispatchd("init", folder, "--database-url", database_url).stderr
    told = dispatchd("status", "--site", folder, status=1).stdout
    assert all(
        step in told for step in ("roads import", "fleet add", "consumer add", "user add", "taps", "alarms.to", "serve")
    )

    add = ["fleet", "add", "MY-1", "--base", "38,728; -9,138", "--type", "Intensive care", "--site", site.folder]
    dispatchd(*add)
    for shift in ("morning", "afternoon", "night"):
        assert "MY-1" in dispatchd("fleet", "list", "--available", "--shift", shift, "--site", site.folder).stdout
    assert "already" in dispatchd(*add, status=1).stderr


@pytest.mark.parametrize(("off", "on"), [("--inactive", "--active"), ("--suspended", "--active")])
def test_a_volunteer_is_made_inactive_by_either_word(site, off, on):
    dispatchd("volunteer", "add", "v@example.org", "--name", "V", "--site", site.folder, input="long enough\n")
    for word, is_suspended in ((off, True), (on, False)):
        dispatchd("volunteer", "set", "v@example.org", word, "--site", site.folder)
        [listed] = json_lines(dispatchd("volunteer", "list", "--format", "json", "--site", site.folder).stdout)
        assert listed["suspended"] == is_suspended


def test_a_consumer_is_made_inactive_as_the_others_are(site):
    for word, is_enabled in (("--inactive", False), ("--active", True)):
        dispatchd("consumer", "set", "sample", word, "--site", site.folder)
        assert (
            json_lines(dispatchd("consumer", "list", "--format", "jsonl", "--site", site.folder).stdout)[0]["enabled"]
            == is_enabled
        )


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("dispatchd fl", "fleet"),
        ("dispatchd incident acc", "accept-position"),
        ("dispatchd fleet set U --status m", "maintenance"),
    ],
)
def test_the_shell_completes(tmp_path, typed, offered):
    asked = {"_DISPATCHD_COMPLETE": "bash_complete", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    assert run(cwd=tmp_path, **asked).stdout == f"plain,{offered}\n"


def test_settings_as_typed(site):
    typed = {
        "fleet.shifts": "{Day: '8:00', Late shift: 20h30}",
        "signalling.access_numbers": "0112",
        "signalling.assume.isup": "ITU",
        "dispatch.severities.low.unit_type": "Intensive Care",
        "vasb.volunteers.incident_types": "Cardiac arrest",
        "feed": "{keepalive_s: 1.000, ack_timeout_s: '0,5 s', disabled_queue_packets: 10 000}",
        "dispatch.vague_radius_m": "1 500 m",
        "taps.a": "{listen: 5112, allow: 192.0.2.0/24}",
        "organisation.regions.MAIN.neighbourhoods": "Sé, Baixa",
    }
    config = Site.load(site.folder, typed.items()).config
    assert (config.fleet.shifts, config.signalling.access_numbers) == (
        {"day": time(8), "late_shift": time(20, 30)},
        {"0112"},
    )
    assert (config.dispatch.severities.low.unit_type, config.vasb.volunteers.incident_types) == (
        "intensive_care",
        ("cardiac_arrest",),
    )
    feed = config.feed
    assert (feed.keepalive_s, feed.ack_timeout_s, feed.disabled_queue_packets) == (1, 0.5, 10_000)
    assert config.dispatch.vague_radius_m == 1500
    assert (len(config.taps["a"].allow), config.organisation.regions["MAIN"].neighbourhoods) == (1, ("Sé, Baixa",))


@pytest.mark.parametrize(
    ("key", "value", "says"),
    [
        ("taps.a.silence", "3", "taps.a.silence: is not a known key; did you mean 'silence_s'?"),
        ("timezone", "UTC", "did you mean 'time_zone'?"),
        ("time_zone", "Lisboa", "should be a time zone such as Europe/Lisbon, not 'Lisboa'"),
        ("dispatch.mode", "automatc", "did you mean 'automatic'?"),
        ("feed.port", "many", "should be a whole number, not 'many'"),
        ("feed.keepalive_s", "0", "should be more than 0"),
        ("signalling.access_numbers", "{a: b}", "should be a list"),
        ("retention.days", "1.000", "retention.days: '1.000' could have a decimal mark or a thousands mark"),
        ("dispatch.vague_radius_m", "1.500 m", "'1.500 m' could have"),
        ("signalling.formats.14", "{network: A, radii_m: [100, 1.000]}", "'1.000' could have"),
        ("dispatch.waiting_alarm_s", "2 min", "should be a number, not '2 min'"),
        ("node", "a b", "should be up to 40 letters"),
        ("fleet.shifts.day", "25:00", "should be a time such as 08:00"),
    ],
)
def test_a_bad_setting_is_told_in_plain_words(site, key, value, says):
    with pytest.raises(Failure) as caught:
        Site.load(site.folder, [(key, value)])
    assert says in str(caught.value)


@pytest.mark.anyio
async def test_the_api_takes_a_position_as_it_was_pasted_and_suggests_a_key(api):
    new = {"severity": "low", "type": "Trauma", "address": {"street": "Rua A"}}
    opened = body(await api.post("/incidents", json=new | {"position": "38°43'40.8\"N 9°08'16.8\"W"}))
    assert (opened["location"]["latitude"], opened["neighbourhood"]) == (38.728, "Arroios")
    refusal = body(await api.post("/incidents", json=new | {"position": "here", "address": {"stret": "A"}}), 422)
    assert "'here' is not a position" in refusal["detail"]
    assert "did you mean 'street'?" in refusal["detail"]
