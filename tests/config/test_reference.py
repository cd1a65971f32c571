from dispatchd.config.reference import settings
from tests.support import ROOT, dispatchd


def test_every_setting_has_a_meaning():
    assert not [each.key for each in settings() if not each.meaning or each.meaning.endswith("`. ")]


def test_the_manual_has_the_reference_as_the_code_gives_it():
    """To mend it, replace all from `## The site` on with the output of `dispatchd config reference`."""
    page = (ROOT / "docs/configuration.md").read_text()
    assert page[page.index("## The site") :] == dispatchd("config", "reference").stdout
