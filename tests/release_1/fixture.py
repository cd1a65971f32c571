"""Opens what release 1 stored. `make.py` says how it came to be.

stored/site/             a site's folder, less its keys and its database, with calls in the spool
stored/map.zip           that site's backup, whose dump stands in for its database
stored/city.zip          the backup of a site with the other kind of road network
stored/expected.json.gz  what the release read from each
"""

import gzip
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

from dispatchd.base.store.programs import program
from tests.support import dispatchd

STORED = Path(__file__).parent / "stored"


def expected(name):
    return json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))[name]


def load_dump(name, url):
    """Fill an empty database, which is then as the release left it: at schema 18."""
    with zipfile.ZipFile(STORED / f"{name}.zip") as backup:
        dump = backup.read("database.sql")
    options = "--no-psqlrc", "--quiet", "--single-transaction", "--set=ON_ERROR_STOP=1", "--file=-"
    subprocess.run([program("psql"), f"--dbname={url}", *options], input=dump, stdout=subprocess.DEVNULL, check=True)
    return url


def open_site(folder, url):
    """The stored site with new keys, on the empty database at `url`."""
    dispatchd("init", folder, "--database-url", load_dump("map", url))
    shutil.copytree(STORED / "site", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    with (folder / "dispatchd.yaml").open("a") as config:
        config.write(f"database: {{url: {json.dumps(url)}}}\n")
    return folder
