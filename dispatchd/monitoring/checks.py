"""What is wrong with a site's configuration and the files that it names."""

import itertools
import socket
import ssl
import stat
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, NamedTuple

from psycopg.conninfo import conninfo_to_dict

from dispatchd.bd112l.reading import read_postal_check
from dispatchd.errors import Failure
from dispatchd.monitoring.reserves import disk_problem, expiry_problem
from dispatchd.monitoring.token import token_file
from dispatchd.site.certificates import Identity, read_certificate
from dispatchd.site.layout import CONFIG_NAME, Site
from dispatchd.store.database import external_server
from dispatchd.ucri2.keys import signing_key
from dispatchd.ucri2.transport_http import new_client
from dispatchd.vasb.mail import Mailer
from dispatchd.vasb.trees import read_trees

Findings = Iterator[tuple[Literal["error", "warning", "note"], str]]


class _Listener(NamedTuple):
    key: str
    host: str
    ports: range


def check_site(site: Site) -> list[tuple[str, str]]:
    """Each finding's level and text."""
    checks = (_loading, _certificates, _incident_types, _taps, _listeners, _secrets, _disk)
    return list(dict.fromkeys(finding for check in checks for finding in check(site)))


def _tried(load: Callable[[], object]) -> Findings:
    try:
        load()
    except Failure as failure:
        yield "error", str(failure)
    except OSError as error:
        yield "error", f"{error.filename}: {error.strerror}"


def _loading(site: Site) -> Findings:
    """With the daemon's own readers, so that the two cannot disagree."""
    config = site.config
    yield from _tried(lambda: read_trees(site))
    yield from _tried(lambda: Mailer(site))
    if url := config.database.url:
        yield from _tried(lambda: external_server(url, "database.url"))
    if broker := config.ucri2.broker:
        yield from _tried(lambda: new_client(site.folder, broker))
        if broker.key or (site.folder / "ucri2" / "key.pem").exists():
            yield from _tried(lambda: signing_key(site))
    if codes := config.bd112l.postal_codes:
        yield from _tried(lambda: read_postal_check(site.folder / codes))


def _certificates(site: Site) -> Findings:
    for name, path in (("server", site.server_certificate), ("authority", site.authority_certificate)):
        if unreadable := list(_tried(partial(read_certificate, path))):
            yield from unreadable
            return
        certificate, now = read_certificate(path), datetime.now(UTC)
        if problem := expiry_problem(site, name, certificate.not_valid_after_utc):
            yield "error" if certificate.not_valid_after_utc < now else "warning", f"{path}: {problem}"
        if certificate.not_valid_before_utc > now:
            yield "error", f"{path}: not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%MZ}"
    yield from _tried(lambda: _load_server_pair(site))
    if site.authority_key.exists():
        yield from _tried(lambda: _load_authority_pair(site))
    else:
        yield "note", f"{site.authority_key} is absent, so the site cannot issue or renew certificates"


def _load_server_pair(site: Site) -> None:
    site.server_key.read_bytes()  # Its error names the file, unlike OpenSSL's.
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(site.server_certificate, site.server_key, password="")
    except ssl.SSLError:
        raise Failure(f"{site.server_key}: not the key of {site.server_certificate}, both unencrypted PEM") from None


def _load_authority_pair(site: Site) -> None:
    authority = Identity.load(site.authority_certificate, site.authority_key)
    if authority.key.public_key() != authority.certificate.public_key():
        raise Failure(f"{site.authority_key}: not the key of {site.authority_certificate}")


def _incident_types(site: Site) -> Findings:
    config = site.config
    uses = [(f"ucri2.mapping.classifications.{key}", m.type) for key, m in config.ucri2.mapping.classifications.items()]
    uses += [("vasb.volunteers.incident_types", name) for name in config.vasb.volunteers.incident_types]
    for key, name in uses:
        if name and name not in config.dispatch.incident_types:
            yield "error", f"{key}: {name!r} is not in dispatch.incident_types"


def _taps(site: Site) -> Findings:
    if not site.config.taps:
        yield "note", "taps: there is none, so no call comes from signalling"
    for name, tap in site.config.taps.items():
        if tap.interface and tap.interface not in {each for _, each in socket.if_nameindex()}:
            yield "error", f"taps.{name}.interface: this machine has no {tap.interface}"
        if tap.folder and not (site.folder / tap.folder).is_dir():
            yield "error", f"taps.{name}.folder: {site.folder / tap.folder} is not a folder"
        if tap.fifo and (fifo := site.folder / tap.fifo).exists() and not fifo.is_fifo():
            yield "error", f"taps.{name}.fifo: {fifo} is not a FIFO"


def _listeners(site: Site) -> Findings:
    config, ftps = site.config, site.config.bd112l.ftps
    addresses = {
        "feed.port": (config.feed.host, config.feed.port),
        "api.port": (config.api.host, config.api.port),
        "vasb.port": (config.vasb.host, config.vasb.port),
        "bd112l.ftps.port": (ftps.host, ftps.port),
    }
    addresses |= {f"taps.{name}.listen": tap.listen for name, tap in config.taps.items() if tap.listen}
    listeners = [_Listener(key, host, range(port or 1, port + 1)) for key, (host, port) in addresses.items()]
    for key, host, _ in listeners:
        yield from _host(key.replace(".port", ".host"), host)
    passive = range(ftps.first_passive_port, ftps.last_passive_port + 1)
    listeners.append(_Listener("the passive ports of bd112l.ftps", ftps.host, passive))
    for one, other in itertools.combinations(listeners, 2):
        hosts = {host.replace("localhost", "127.0.0.1") for host in (one.host, other.host)}
        if (len(hosts) == 1 or hosts & {"", "0.0.0.0", "::"}) and (shared := set(one.ports) & set(other.ports)):
            yield "error", f"{one.key} and {other.key} both use port {min(shared)}"


def _host(key: str, host: str) -> Findings:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.bind((host, 0))  # The port itself may be held by the daemon that is about to be restarted.
            if not ip_address(probe.getsockname()[0]).is_loopback:
                yield "note", f"{key}: listens beyond loopback, on {host}"
    except (OSError, TypeError, ValueError):
        yield "error", f"{key}: {host} is not an address of this machine"


def _secrets(site: Site) -> Findings:
    paths = [site.server_key, site.authority_key, site.credentials, token_file(site), site.folder / "ucri2" / "key.pem"]
    paths += site.folder.glob("consumers/*/key.pem")
    if broker := site.config.ucri2.broker:
        paths += [site.folder / key for key in (broker.key, broker.client_key) if key]
    if _names_a_password(site):
        paths.append(site.folder / CONFIG_NAME)
    for path in filter(Path.exists, paths):
        if (mode := stat.S_IMODE(path.stat().st_mode)) & (stat.S_IRWXG | stat.S_IRWXO):
            yield (
                "error" if mode & stat.S_IRWXO else "warning",
                f"{path}: holds a secret, but has mode {mode:o}, not 600",
            )


def _names_a_password(site: Site) -> bool:
    """In the file itself, whatever --set adds."""
    try:
        config = Site.load(site.folder).config
        database = conninfo_to_dict(external_server(config.database.url or "", "database.url"))
    except Failure:
        return False
    return bool(config.ucri2.broker or config.vasb.mail.password or database.get("password"))


def _disk(site: Site) -> Findings:
    if problem := disk_problem(site):
        yield "warning", problem
