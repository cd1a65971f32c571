import pytest

from tests.public_surface.listed import listed
from tests.public_surface.offered import offered

GONE = "Users rely on these, and they are gone. Bring them back; a line never leaves surface.txt:"
UNLISTED = "These are new. If they are meant to stay for good, list them: .venv/bin/python -m tests.public_surface"


def test_all_that_is_listed_is_offered_and_all_that_is_offered_is_listed(site):
    now, promised = offered(site.folder), set(listed())
    faults = {GONE: promised - now, UNLISTED: now - promised}
    if report := ["\n  ".join([heading, *sorted(items)]) for heading, items in faults.items() if items]:
        pytest.fail("\n".join(report), pytrace=False)


def test_the_list_is_sorted_and_has_no_repeat():
    assert listed() == sorted(set(listed()))
