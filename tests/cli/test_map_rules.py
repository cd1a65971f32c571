import json

import psycopg

from dispatchd.site.layout import CONFIG_NAME
from tests.room.routing.test_turns import AWKWARD
from tests.support import dispatchd


def test_an_import_counts_its_rules_and_status_says_when_to_import_again(site):
    def notes():
        return " ".join(
            json.loads(dispatchd("status", "--format", "json", "--site", site.folder, status=1).stdout)["notes"]
        )

    def summary():
        return dispatchd("roads", "import", AWKWARD / "low-a.osm", "--site", site.folder).stdout

    assert " 1  ways and nodes too low" in summary()
    assert "import" not in notes()
    with (site.folder / CONFIG_NAME).open("a") as config:
        config.write("roads: {vehicle: {height_m: 1.8}}\n")
    assert "roads.vehicle" in notes()
    assert " 0  ways and nodes too low" in summary()
    with psycopg.connect(site.config.database.url) as database:
        database.execute("UPDATE road_networks SET rules = NULL")
    assert "earlier release" in notes()


def test_an_incident_on_an_islet_says_that_no_road_leads_there(site):
    at = ["--site", site.folder]
    dispatchd("roads", "import", AWKWARD / "snap-islet-a.osm", *at)
    dispatchd("fleet", "set", "AMB-01", "--base", "41.2,-8.4940238", *at)
    facts = ["--place", "41.202698,-8.4701189", "--address", "Islet", "--type", "trauma", "--severity", "low"]
    dispatchd("incident", "open", *facts, *at)
    assert "network of its own" in dispatchd("incident", "show", "1", *at).stdout
