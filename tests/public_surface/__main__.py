"""Adds what is newly offered to surface.txt, and prints it: .venv/bin/python -m tests.public_surface"""

import tempfile
from pathlib import Path

from tests.public_surface.listed import add
from tests.public_surface.offered import offered
from tests.support import dispatchd

with tempfile.TemporaryDirectory() as scratch:
    dispatchd("init", site := Path(scratch) / "site", "--sample")
    for item in add(offered(site)):
        print(item)
