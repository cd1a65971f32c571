"""What is wrong with a site's configuration and the files that it names."""

import itertools
import socket
import stat
from datetime import UTC, datetime
from functools import partial
from ipaddress import ip_address
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict
from pydantic import SecretStr

from dispatchd.base.errors import Failure
from dispatchd.base.store.embedded import check_version
from dispatchd.base.store.hosts import external_server
from dispatchd.daemon.monitoring.metrics_token import token_file
from dispatchd.daemon.wiring import ADAPTERS
from dispatchd.site.certificates import Identity, read_certificate
from dispatchd.site.disk import disk_problem
from dispatchd.site.expiry import expiry_problem
from dispatchd.site.findings import Findings, Ports, tried
from dispatchd.site.layout import CONFIG_NAME, Site
from dispatchd.site.served_certificate import server_tls


def check_site(site: Site) -> list[tuple[str, str]]:
    """Each finding's level and text."""
    checks = (_database, _certificates, *(adapter.check for adapter in ADAPTERS), _listeners, _secrets, _disk, _rules)
    found = [finding for check in checks for finding in check(site)]
    return list(dict.fromkeys([*(("warning", doubt) for doubt in site.doubts), *found]))


def _database(site: Site) -> Findings:
    if url := site.config.database.url:
        yield from tried(lambda: external_server(url, "database.url"))
    else:
        yield from tried(lambda: check_version(site.database))


def _certificates(site: Site) -> Findings:
    for name, path in (("server", site.server_certificate), ("authority", site.authority_certificate)):
        if unreadable := list(tried(partial(read_certificate, path))):
            yield from unreadable
            return
        certificate, now = read_certificate(path), datetime.now(UTC)
        if problem := expiry_problem(site, name, certificate.not_valid_after_utc):
            yield "error" if certificate.not_valid_after_utc < now else "warning", f"{path}: {problem}"
        if certificate.not_valid_before_utc > now:
            yield "error", f"{path}: not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%MZ}"
    yield from tried(lambda: server_tls(site))
    if site.authority_key.exists():
        yield from tried(lambda: _load_authority_pair(site))
    else:
        yield "note", f"{site.authority_key} is absent, so the site cannot issue or renew certificates"


def _load_authority_pair(site: Site) -> None:
    authority = Identity.load(site.authority_certificate, site.authority_key)
    if authority.key.public_key() != authority.certificate.public_key():
        raise Failure(f"{site.authority_key}: not the key of {site.authority_certificate}")


def _listeners(site: Site) -> Findings:
    listeners = [ports for adapter in ADAPTERS for ports in adapter.ports(site.config)]
    listeners.append(Ports.one("api.port", site.config.api.host, site.config.api.port))
    for key, host, numbers in listeners:
        if len(numbers) < 2:  # A range is on the host of the listener that it serves.
            yield from _host(key.replace(".port", ".host"), host)
    for one, other in itertools.combinations(listeners, 2):
        hosts = {host.replace("localhost", "127.0.0.1") for host in (one.host, other.host)}
        if (len(hosts) == 1 or hosts & {"", "0.0.0.0", "::"}) and (shared := set(one.numbers) & set(other.numbers)):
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
    paths = [site.server_key, site.authority_key, site.credentials, token_file(site)]
    paths += [path for adapter in ADAPTERS for path in adapter.secret_files(site)]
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
    return _holds_a_secret(config.model_dump()) or bool(database.get("password"))


def _holds_a_secret(value: object) -> bool:
    return any(map(_holds_a_secret, value.values())) if isinstance(value, dict) else isinstance(value, SecretStr)


def _disk(site: Site) -> Findings:
    if problem := disk_problem(site):
        yield "warning", problem


def _rules(site: Site) -> Findings:
    rules = site.config.dispatch.rules
    if unnamed := [name for name, _ in rules if name not in rules.model_fields_set]:
        yield (
            "note",
            f"dispatch.rules: {', '.join(unnamed)} not named, and so off; docs/choosing.md says what each does",
        )
    if rules.reassess and not rules.late_units:
        yield "note", "dispatch.rules: reassess without late_units can leave a high-severity incident with nobody"
