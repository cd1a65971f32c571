"""Carriers' clients against the real daemon."""

import contextlib
import ftplib
import io
import json
import shutil
import subprocess
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.support import Daemon, dispatchd, eventually, json_lines


def name_of(sequence, operator="PTC"):
    return f"112_{operator}_20260302_{sequence:05}.csv"


def empty_file(sequence, operator="PTC"):
    return f"112;{operator};20260302;{sequence:05}\r\n0\r\n".encode()


def password_of(site):
    return json.loads(site.credentials.read_text())["carrier"]["password"]


def answer(site, name, operator="PTC"):
    outbox = site.carrier_folder(operator) / "outbox"
    return eventually(lambda: next(outbox.glob(f"[ON]*k_{name}"), None), 60)


def query(site, text):
    with psycopg.connect(site.config.database.url) as connection:
        return connection.execute(text).fetchall()


def dial(daemon):
    address = urlsplit(daemon.endpoints["ftps"])
    client = ftplib.FTP_TLS(context=daemon.tls(), timeout=30)
    client.connect(address.hostname, address.port)
    return contextlib.closing(client)


@contextlib.contextmanager
def logged_in(daemon, password):
    with dial(daemon) as client:
        client.login("PTC", password)
        client.prot_p()
        yield client


def refused(code, action, *arguments, **options):
    with pytest.raises(ftplib.Error, match=f"^{code}"):
        action(*arguments, **options)


def upload(client, path, data=b"x"):
    return client.storbinary(f"STOR {path}", io.BytesIO(data))


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("lftp")), reason="needs curl and lftp")
def test_uploads_are_answered_in_order_and_a_cut_one_shows_as_15a(site):
    inbox = site.carrier_folder("PTC") / "inbox"
    with Daemon(site.folder) as daemon, logged_in(daemon, password_of(site)) as client:
        url, login, authority = daemon.endpoints["ftps"], f"PTC:{password_of(site)}", site.authority_certificate
        curl = ["curl", "-sS", "--noproxy", "*", "--ssl-reqd", "--cacert", authority, "-u", login]

        client.voidcmd("TYPE I")
        with client.transfercmd(f"STOR inbox/{name_of(1)}.filepart") as slow:
            slow.sendall(empty_file(1)[:10])
            subprocess.run([*curl, "-T", "-", f"{url}/inbox/{name_of(2)}"], input=empty_file(2), check=True)
            listing = subprocess.check_output([*curl, "-l", f"{url}/inbox/"], text=True)
            assert listing.split() == [name_of(2)]
            slow.sendall(empty_file(1)[10:])
            slow.unwrap()
        client.voidresp()
        client.rename(f"inbox/{name_of(1)}.filepart", f"inbox/{name_of(1)}")
        with client.transfercmd(f"STOR inbox/{name_of(3)}") as cut:
            cut.sendall(part := empty_file(3)[:-3])
            # Or the hang-up may overtake them.
            eventually(lambda: f"bytes received: {len(part)}" in client.sendcmd("STAT"))
            client.close()

        assert b"15A" in answer(site, name_of(3)).read_bytes()
        fetched = subprocess.check_output([*curl, f"{url}/outbox/Ok_{name_of(1)}"])
        assert fetched == answer(site, name_of(1)).read_bytes()
        script = f"set ssl:ca-file {authority}; set net:max-retries 1; open -u {login.replace(':', ',')} {url}"
        script += f"; cd outbox; rm Ok_{name_of(1)}; cls -1"
        listing = subprocess.check_output(["lftp", "--norc", "-c", script], text=True, timeout=30)
        assert sorted(listing.split()) == [f"Nok_{name_of(3)}", f"Ok_{name_of(2)}"]
        eventually(lambda: not any(inbox.iterdir()))


def test_a_carrier_needs_tls_and_stays_within_its_boxes_and_limits(site):
    folder = site.carrier_folder("PTC")
    for path in (folder / "processed" / "old.csv", folder / "outbox" / "a.csv", folder.parent / "ONI" / "outbox" / "b"):
        path.parent.mkdir(parents=True)
        path.write_text("kept")
    (folder / "outbox" / "link").symlink_to(folder / "processed" / "old.csv")
    with Daemon(site.folder, "bd112l.ftps.max_upload_mb=0.001", "bd112l.ftps.max_inbox_files=2") as daemon:
        with dial(daemon) as client:
            refused("550 SSL/TLS required", client.login, "PTC", password_of(site), secure=False)
            refused(530, client.login)
            client.login("ptc", password_of(site))
            refused("550 SSL/TLS required", client.nlst)
            refused(534, client.prot_c)
        with logged_in(daemon, password_of(site)) as client:
            assert client.nlst() == client.nlst("../..") == ["inbox", "outbox"]
            assert [name for name, _ in client.mlsd("outbox")] == ["a.csv"]
            for path in ("processed/old.csv", "../ONI/outbox/b", "outbox/link", "outbox/a\0"):
                refused(550, client.retrbinary, f"RETR {path}", print)
                refused(550, client.delete, path)
            for path in ("x.csv", "outbox/x.csv", "inbox/.hidden", "inbox/deep/x.csv", "inbox"):
                refused(550, upload, client, path)
            refused(550, client.cwd, "processed")
            refused(500, client.mkd, "inbox/deep")
            refused(500, client.sendport, *client.sock.getsockname())
            refused(553, upload, client, "inbox/-x;y")

            with client.transfercmd("STOR inbox/big.tmp") as big:
                big.sendall(bytes(1001))
                refused("552 A file may have at most 1000 bytes", client.voidresp)
            upload(client, "inbox/1.tmp")
            upload(client, "inbox/2.tmp")
            refused(452, upload, client, "inbox/3.tmp")
            refused(550, client.rename, "inbox/1.tmp", "outbox/1.csv")
            assert sorted(path.name for path in (folder / "inbox").iterdir()) == ["1.tmp", "2.tmp"]


def test_a_carrier_changes_its_password_which_ends_its_other_sessions(site):
    old, new = password_of(site), "a-new-password"
    with Daemon(site.folder) as daemon, logged_in(daemon, old) as other:
        with logged_in(daemon, old) as client:
            refused(550, client.sendcmd, f"SITE PSWD not-the-one {new}")
            refused(550, client.sendcmd, f"SITE PSWD {old} short")
            client.voidcmd(f"SITE PSWD {old} {new}")
        with dial(daemon) as client:
            refused(530, client.login, "PTC", old)
            client.login("PTC", new)
        refused(421, other.getresp)
        with psycopg.connect(site.config.database.url) as connection:
            connection.execute("UPDATE throttles SET tries = 100")
        with dial(daemon) as client:
            refused("421 Too many attempts", client.login, "PTC", new)
    assert not any(secret in daemon.log.read_text() for secret in (old, new))


def test_a_failed_load_raises_an_alarm_and_is_retried_while_other_carriers_go_on(site):
    for operator in ("PTC", "NEW"):
        inbox = site.carrier_folder(operator) / "inbox"
        inbox.mkdir(parents=True)
        (inbox / name_of(1, operator)).write_bytes(empty_file(1, operator))
    obstacle = site.carrier_folder("PTC") / "outbox"
    obstacle.touch()
    alarms = "SELECT subject FROM alarms WHERE kind = 'bd112l_load_failed' AND cleared_at IS NULL"
    with Daemon(site.folder, "bd112l.operators.NEW=Known only by --set"):
        assert answer(site, name_of(1, "NEW"), "NEW").name.startswith("Ok_")
        assert query(site, alarms) == [("PTC",)]
        obstacle.unlink()
        assert answer(site, name_of(1)).name.startswith("Ok_")
        eventually(lambda: not query(site, alarms))


def test_accounts_are_kept_from_the_command_line(site):
    def account(*words, **options):
        return dispatchd("bd112l", "account", *words, "--site", site.folder, input="long-enough\n", **options)

    account("add", "oni")
    assert "not one of bd112l.operators" in account("add", "NOBODY", status=1).stderr
    account("password", "ONI")
    account("remove", "PTC")
    assert [each["operator"] for each in json_lines(account("list", "--format", "jsonl").stdout)] == ["ONI"]


def test_an_upload_in_another_code_page_is_logged_without_its_address(site):
    data = "112;PTC;20260302;00001\nn;210000001;;R;Conceição;1;;;;Lisboa;1100521;LISBOA;a01;\n1\n".encode("cp850")
    with Daemon(site.folder) as daemon, logged_in(daemon, password_of(site)) as client:
        upload(client, f"inbox/{name_of(1)}", data)
        eventually(lambda: f"{name_of(1)} looks like cp850" in daemon.log.read_text(), 60)
    assert "Concei" not in daemon.log.read_text()
