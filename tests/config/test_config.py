import re
from datetime import time

import pytest

from dispatchd.base.errors import Failure
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.config import Config
from tests.support import ROOT


def load(text, **settings):
    document = YamlDocument(text, "site.yaml")
    for key, value in settings.items():
        document.override(key, value, "--set")
    return document.validate(Config)


def test_the_template_shows_the_defaults_and_switches_the_rules_on():
    config = load((ROOT / "conf" / "dispatchd.yaml").read_text())
    rules = "dispatch: {rules: {late_units: yes, keep_better_units: yes, reassess: yes, divert: yes}}"
    assert config == load(rules) != load("") == Config()
    assert (config.dispatch.mode, config.replay.allowed, config.feed.host) == ("recommend", False, "127.0.0.1")


def test_yaml_does_not_guess_what_a_value_is():
    config = load(
        "signalling:\n  access_numbers: [0112]\n  formats: {14: {network: no, radii_m: [50, 900]}}\n"
        "fleet:\n  shifts: {day: 12:30}\nfeed:\n"
    )
    rules = config.signalling.rules()
    assert (rules.access_numbers, rules.formats["14"].network, rules.formats["12"].network) == ({"0112"}, "no", "TMN")
    assert config.fleet.shifts == {"day": time(12, 30)}


def test_a_choice_may_be_in_any_letter_case():
    assert load("dispatch: {mode: Automatic}").dispatch.mode == "automatic"


def test_a_setting_overrides_one_key():
    config = load("feed: {port: 1}", **{"feed.keepalive_s": "0.5", "dispatch.severities.high.limit_minutes": "9"})
    assert (config.feed.port, config.feed.keepalive_s) == (1, 0.5)
    assert dict(config.dispatch.severities.high) == {
        "unit_type": "intensive_care",
        "limit_minutes": 9,
        "limit_km": None,
    }


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nfeed:\n  prot: 1", "site.yaml, line 3: feed.prot: is not a known key"),
        ("dispatch:\n  mode: auto", "line 2: dispatch.mode: should be 'automatic' or 'recommend', not 'auto'"),
        ("feed:\n  ack_timeout_s: 0", "line 2: feed.ack_timeout_s: should be more than 0"),
        ("feed:\n  keepalive_s: nan", "line 2: feed.keepalive_s: should be"),
        ("signalling:\n  access_numbers:\n  - 1\n  - x", "line 4: signalling.access_numbers[1]: should be digits"),
        ("time_zone: Lisboa", "line 1: time_zone: should be a time zone"),
        ("feed: {}\nfeed: {}", "line 2: feed: is given twice"),
        ("feed:\n\tport: 1", "line 2: not valid YAML: a tab"),
        ("- a", "site.yaml: should hold keys and values"),
        ("dispatch: {severities: {low: {unit_type: boat}}}", "site.yaml: dispatch.severities.low.unit_type: 'boat'"),
        ("&a [*a]", "nested deeper than 32"),
        pytest.param("[" * 5000, "nested deeper than 32", id="deep"),
        pytest.param(LAUGHS, "more than 200,000 values", id="aliases"),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_key(text, message):
    with pytest.raises(Failure, match=re.escape(message)):
        load(text)


@pytest.mark.parametrize(
    ("key", "message"),
    [("feed.port", "--set: feed.port: should be a whole number"), ("fed.port", "--set: fed: is not")],
)
def test_a_mistake_in_a_setting_is_not_blamed_on_the_file(key, message):
    with pytest.raises(Failure, match=message):
        load("feed: {port: 1}", **{key: "x"})
