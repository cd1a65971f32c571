"""What this code offers to its users, one item a line."""

import dataclasses
import inspect
import re

import click
import httpx
from click.testing import CliRunner

import dispatchd as package
from dispatchd.cli import main
from dispatchd.config import Config
from tests.public_surface.schemas import keys
from tests.support import BUNDLED, Daemon, body, dispatchd, eventually, json_lines

# A bundled capture has a call from this number with no location, so its record takes the register's keys.
_NUMBER = "930000003"
_LINE = f"112;PTC;20260302;00001\nn;{_NUMBER};;R;Um;1;;;;Lisboa;1100001;LISBOA;a01;103842351090752500\n1\n"


def offered(folder):
    """`folder` is a sample site, which this changes."""
    with Daemon(folder) as daemon, daemon.api() as api:
        inbox = folder / "bd112l" / "PTC" / "inbox"
        inbox.mkdir(parents=True, exist_ok=True)
        (inbox / "line.tmp").write_text(_LINE)
        (inbox / "line.tmp").rename(inbox / "112_PTC_20260302_00001.csv")
        items = {*_commands(main, "dispatchd"), *_settings(), *_python(), *_api(daemon, api), *_vasb(daemon)}
        items |= {f"endpoint {name}" for name in daemon.endpoints}
        eventually(lambda: api.get(f"/bd112l/lines/{_NUMBER}").is_success)
    return items | set(_records(folder))


def _commands(command, path):
    yield f"command {path}"
    context, position = click.Context(command, **command.context_settings), 0
    for parameter in command.params:
        if isinstance(parameter, click.Argument):  # Its place is public, and its name is not.
            position += 1
            names = [f"ARGUMENT{position}"]
            yield from [f"command {path} {names[0]}..."] if parameter.nargs == -1 else ()
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        for name in names:
            yield f"command {path} {name}"
            yield from (f"command {path} {name}={choice}" for choice in getattr(parameter.type, "choices", ()))
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from _commands(command.get_command(context, name), f"{path} {name}")


def _settings():
    schema = Config.model_json_schema()
    return (f"setting {key}" for key in keys(schema, schema))


def _python():
    for name in package.__all__:
        yield f"python {name}"
        if dataclasses.is_dataclass(value := getattr(package, name)):
            yield from (f"python {name}.{member}" for member in dir(value) if not member.startswith("_"))
        elif inspect.isfunction(value):
            for position, parameter in enumerate(inspect.signature(value).parameters.values(), 1):
                place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {position}"
                yield f"python {name} {place} {parameter.replace(annotation=parameter.empty)}"


def _api(daemon, api):
    origin = daemon.endpoints["api"]
    document = body(api.get(f"{origin}/openapi.json"))
    answer = document["paths"]["/api/v1/incidents/{incident_id}"]["get"]["responses"]["200"]
    incident = answer["content"]["application/json"]["schema"]
    yield from (f"incident {key}" for key in keys(incident, document))
    yield from _routes("api", document, {incident["$ref"]: "incident"})

    packet = body(api.get("/packet-schema"))
    yield from (f"packet {key}" for key in keys(packet, packet))

    metrics = api.get(f"{origin}/metrics").raise_for_status().text
    yield "api GET /metrics"
    for name, kind in re.findall(r"^# TYPE (dispatchd_\w+) (\w+)$", metrics, re.MULTILINE):
        if not name.endswith("_created"):  # Prometheus's client adds these, or not.
            yield f"metric {name} {kind}"


def _vasb(daemon):
    address = daemon.endpoints["vasb"] + "/openapi.json"
    return _routes("vasb", body(httpx.get(address, verify=daemon.tls(), trust_env=False, timeout=30)))


def _routes(listener, document, opaque=None):
    yield f"{listener} GET /openapi.json"
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{listener} {method.upper()} {re.sub('{.*?}', '{}', path)}"  # No client sends those names.
            yield route
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    as_object = {"properties": {each["name"]: each["schema"]}}
                    yield from (f"{route} {each['in']} {key}" for key in keys(as_object, document))
            parts = {status: answer for status, answer in operation["responses"].items() if status.startswith("2")}
            if "requestBody" in operation:
                parts["body"] = operation["requestBody"]
            for name, part in parts.items():
                yield f"{route} {name}"
                for media_type, content in part.get("content", {}).items():
                    yield from [f"{route} {name} as {media_type}"] if media_type != "application/json" else ()
                    yield from (f"{route} {name} {key}" for key in keys(content.get("schema"), document, opaque))


def _records(folder):
    for record in json_lines(dispatchd("decode", *BUNDLED, "--format=jsonl", "--site", folder).stdout):
        yield from (f"record {key}" for key in _keys_of(record))
    table = CliRunner().invoke(main, ["decode", str(BUNDLED[0]), "--format=csv"], catch_exceptions=False).stdout
    # With its place, since scripts cut columns by number.
    yield from (f"record column {place:02} {name}" for place, name in enumerate(table.splitlines()[0].split(","), 1))


def _keys_of(value):
    for key, part in value.items() if isinstance(value, dict) else ():
        yield key
        yield from (f"{key}.{inner}" for inner in _keys_of(part))
