import shutil

import pytest
from click.testing import CliRunner

from dispatchd.cli import main


@pytest.fixture
def folder(sample, tmp_path):
    return shutil.copytree(sample[0].folder, tmp_path / "site")


def check(folder, *settings):
    done = CliRunner().invoke(main, ["config", "check", "--site", str(folder), *(f"--set={s}" for s in settings)])
    assert not done.exception or isinstance(done.exception, SystemExit), done.exception
    return done.exit_code, done.output


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("database.url=postgresql:///x?host=/absent", 0, "no errors"),
        ("database.url=nonsense", 1, "not a PostgreSQL URL"),
        ("api.port=8112", 1, "feed.port and api.port both use port 8112"),
        ("taps.a.listen=21125", 1, "taps.a.listen and the passive ports"),
        ("api.host=0.0.0.0", 0, "note: api.host: listens beyond loopback"),
        ("taps.a.folder=absent", 1, "is not a folder"),
        ("taps.a.fifo=dispatchd.yaml", 1, "is not a FIFO"),
        ("taps.a.interface=absent0", 1, "has no absent0"),
        ("bd112l.postal_codes=absent.csv", 1, "absent.csv"),
        ("bd112l.postal_prefixes=", 0, "note: bd112l.postal_prefixes is not set"),
        ("bd112l.postal_prefixes=[]", 1, "should list at least one prefix"),
        ("bd112l.postal_prefixes=[1, 1xxx]", 1, "postal_prefixes[1]: '1xxx' is not the start of a postal code"),
        ("bd112l.postal_prefixes=1000-1999", 1, "is not the start of a postal code"),
        ("ucri2.mapping.classifications.X=flood9", 1, "classifications.X: 'flood9' is not in"),
        ("vasb.volunteers.incident_types=[flood9]", 1, "incident_types: 'flood9' is not in"),
        ("monitoring.certificate_expiring_days=900", 0, "the server certificate expires at"),
        ("log.format=xml", 1, "log.format"),
    ],
)
def test_settings(folder, setting, status, words):
    code, output = check(folder, setting)
    assert (code, words in output) == (status, True), output


def test_every_fault_in_the_files_is_told_at_once(folder):
    shutil.copy(folder / "tls/ca-key.pem", folder / "tls/server-key.pem")
    (folder / "credentials.json").chmod(0o644)
    (folder / "decision-trees.yaml").write_text("natures: {}\n")
    code, output = check(folder)
    assert code == 1
    for words in ("server-key.pem: not the key of", "credentials.json: holds a secret", "decision-trees.yaml"):
        assert words in output
