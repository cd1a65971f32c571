from pathlib import Path

import click

from dispatchd.adapters.ucri2.apps import SUPPORTED
from dispatchd.adapters.ucri2.keys import public_jwk, signing_key
from dispatchd.cli.output import print_json_lines
from dispatchd.cli.site_options import site_option
from dispatchd.site.layout import CONFIG_NAME, Site

_BLANK, _BLANK_OID = "TO BE FILLED IN", "0"


@click.command()
@site_option
def entry(folder: Path) -> None:
    """Our registry entry, for the broker's operator: our names, our apps and our public key."""
    site = Site.load(folder)
    broker, ours = site.config.ucri2.broker, site.config.ucri2.entry
    support = {"phone": ours.support_phone or _BLANK, "e-mail": ours.support_email or _BLANK}
    fields = {
        "id": broker.oid if broker else _BLANK_OID,
        "type": "client",
        "systemName": ours.system_name,
        "operatorName": ours.operator_name or _BLANK,
        "operatorShortName": ours.operator_short_name or ours.operator_name or _BLANK,
        "techSupport": support | ({"address": ours.support_address} if ours.support_address else {}),
        "supportedApps": [{"appId": app.id, "appVersion": app.version} for app in SUPPORTED],
        "key": public_jwk(signing_key(site)),
        "transmitsUnsignedMessages": False,
    }
    print_json_lines([fields])
    unset = [] if broker else ["ucri2.broker.oid"]
    unset += [
        f"ucri2.entry.{key}" for key in ("operator_name", "support_phone", "support_email") if not getattr(ours, key)
    ]
    if unset:
        click.echo(f"Warning: {folder / CONFIG_NAME} lacks {', '.join(unset)}, so the entry has stand-ins.", err=True)
