import json

import jsonschema
import pytest

from dispatchd.site.layout import CONFIG_NAME
from tests.adapters.ucri2.broker import OFFICIAL
from tests.support import dispatchd

SETTINGS = """
ucri2:
  broker: {url: "http://localhost/v0", oid: 1.2.3.1, account: west, secret: hidden}
  entry:
    operator_name: Central Oeste
    support_phone: "+351 210 000 000"
    support_email: support@example.org
"""


def entries(site):
    """Before it is configured, and after."""
    blank = dispatchd("ucri2", "entry", "--site", site.folder)
    with (site.folder / CONFIG_NAME).open("a") as file:
        file.write(SETTINGS)
    return blank, dispatchd("ucri2", "entry", "--site", site.folder)


def test_it_has_what_is_set_and_names_what_is_not(site):
    blank, full = entries(site)
    assert "ucri2.broker.oid, ucri2.entry.operator_name, ucri2.entry.support_phone" in blank.stderr
    entry = json.loads(full.stdout)
    assert (entry["id"], entry["operatorShortName"], full.stderr) == ("1.2.3.1", "Central Oeste", "")
    assert entry["techSupport"] == {"phone": "+351 210 000 000", "e-mail": "support@example.org"}
    assert json.loads(blank.stdout).keys() == entry.keys()


@pytest.mark.skipif(not OFFICIAL.exists(), reason="the official UCRI2 files are not at hand")
def test_it_follows_the_registrys_schema(site):
    components = json.loads((OFFICIAL / "ucrm-client-bundled.json").read_text())["components"]
    for done in entries(site):
        jsonschema.validate(
            json.loads(done.stdout), components["schemas"]["commParticipant"] | {"components": components}
        )
