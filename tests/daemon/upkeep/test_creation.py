import socket

from tests.support import BUNDLED, dispatchd, processes_in


def test_a_plain_site_keeps_its_secrets_and_takes_no_replay(tmp_path):
    site = tmp_path / "site"
    dispatchd("init", site)
    secrets = [site / "dispatchd.yaml", *site.glob("tls/*key.pem")]
    assert [path.stat().st_mode & 0o777 for path in secrets] == [0o600] * 3
    assert not processes_in(site)
    assert "replay.allowed is false" in dispatchd("replay", BUNDLED[0], "--site", site, status=1).stderr
    assert "not an empty folder" in dispatchd("init", site, status=1).stderr
    assert all(path.exists() for path in secrets)


def test_a_failed_init_leaves_nothing_and_shows_no_password(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"postgresql://user:hidden@127.0.0.1:{deaf.getsockname()[1]}/none"
        error = dispatchd("init", tmp_path / "site", "--database-url", url, status=1).stderr
    assert "database.url: connection failed" in error
    assert "hidden" not in error
    assert not (tmp_path / "site").exists()


def test_a_folder_that_is_no_site_is_named(tmp_path):
    assert f"{tmp_path} is not a site" in dispatchd("serve", "--site", tmp_path, status=1).stderr
