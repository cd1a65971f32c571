import ssl

import pytest

from dispatchd.base.errors import Failure
from dispatchd.site.certificates import hosts_of, new_authority, read_certificate, renew_server_certificate
from tests.support import dispatchd


def test_renewal_keeps_the_names_and_the_authority(site):
    old = read_certificate(site.server_certificate)
    renew_server_certificate(site, ["cad.example.org"])
    assert "within seconds" in dispatchd("certificate", "renew", "--site", site.folder, "--host", "192.0.2.1").stderr
    new = read_certificate(site.server_certificate)
    assert set(hosts_of(new)) == {*hosts_of(old), "cad.example.org", "192.0.2.1"}
    assert new.not_valid_after_utc > old.not_valid_after_utc
    new.verify_directly_issued_by(read_certificate(site.authority_certificate))
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(site.server_certificate, site.server_key)
    assert f"{new.not_valid_after_utc:%Y-%m-%d}" in dispatchd("certificate", "show", "--site", site.folder).stdout


def test_a_failure_leaves_the_old_pair(site):
    pair = site.server_certificate.read_bytes(), site.server_key.read_bytes()
    with pytest.raises(Failure, match="neither an IP address"):
        renew_server_certificate(site, ["no such name"])
    other = new_authority()
    site.authority_key.write_text(other.key_pem)
    with pytest.raises(Failure, match="not the key of"):
        renew_server_certificate(site)
    other.save(site.authority_certificate, site.authority_key)
    with pytest.raises(Failure, match="another authority"):
        renew_server_certificate(site)
    assert (site.server_certificate.read_bytes(), site.server_key.read_bytes()) == pair
