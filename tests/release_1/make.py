"""Made `stored/`. It was run once, at commit 89c3767 (backup format 1, schema 18): python -m tests.release_1.make

The fixture is never regenerated: its worth is that the release wrote it. This script is kept to say what it holds, and
need not run on later code. A later release gets a folder of its own.
"""

import contextlib
import gzip
import hashlib
import json
import mailbox
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from tests.release_1 import invented
from tests.release_1.clients import app_client, logged_in
from tests.release_1.fixture import STORED
from tests.support import ROOT, Daemon, body, dispatchd, eventually, json_lines, next_packet

SECRETS = ("tls", "consumers", "metrics-token", "mail")


def furnish(site, scratch):
    def load(*words, name, text, **options):
        (scratch / name).write_text(text)
        dispatchd(*words, scratch / name, "--site", site, **options)

    dispatchd("init", site)
    (site / "dispatchd.yaml").write_text(invented.CONFIG)
    (site / "captures").mkdir()
    load("roads", "import", name="map.osm", text=invented.MAP)
    load("fleet", "import", name="fleet.csv", text=invented.FLEET)
    load("bd112l", "load", name=invented.LINES_NAME, text=invented.LINES, status=1)  # One row is refused.
    for words in (
        "user add chief --role administrator",
        "user add Inês --role operator --full-name Exemplo --registration 7 --agencies MED",
        f"volunteer add {invented.VOLUNTEER} --name Voluntária --telephone 910000099",
        "bd112l account add PTC",
        "consumer add partner --system-code CAD --uf SP --address 127.0.0.0/8",
        "consumer add archive --dialect flat --centre EAST",
        "consumer disable archive",
        "roads close way/6 --reason Inundação",
        "fleet set AMB-4 --status maintenance",
        "fleet position AMB-2 38.73,-9.12",
    ):
        dispatchd(*words.split(), "--site", site, input=invented.PASSWORD)


def capture(calls, scratch):
    (scratch / "calls.yaml").write_text(calls)
    (output := scratch / "calls.pcap").unlink(missing_ok=True)
    dispatchd("synth", scratch / "calls.yaml", "--form", "isup", "--output", output)
    return output.read_bytes()


def work_at_the_desk(api):
    def post(path, **fields):
        return body(api.post(path, json=fields))

    def send(number, unit, *states, **order):
        dispatch = post(f"/incidents/{number}/dispatches", unit=unit, **order)["dispatches"][-1]["id"]
        for state in states:
            step = {"state": state} | ({"place": "Hospital"} if state == "to_intermediate" else {})
            body(api.put(f"/incidents/{number}/dispatches/{dispatch}/state", json=step))

    post("/incidents/8/triage", severity="low", type="fall")
    send(1, "AMB-1", "on_the_way", "on_scene")
    send(5, "AMB-2", "on_the_way", "on_scene", "to_intermediate", "at_intermediate")
    post("/incidents/5/finish", reason="Entregue", outcome="health_unit")
    send(3, "AMB-3")
    post("/incidents/6/classification", classification="silent", narrative="Ninguém fala")
    post("/incidents/7/cancel", reason="Outra área", outcome="not_for_agency")
    post("/occurrences", classification="information", caller_number="910000010", narrative="Farmácia de serviço?")
    crash = post(
        "/incidents",
        type="traffic_accident",
        severity="medium",
        neighbourhood="Alto",
        address={"street": "Rua do Norte", "number": "3", "reference": "Junto à fonte", "km": 1.5},
        caller_name="Testemunha",
        caller_number="910000009",
        narrative='Dois carros;\n"um ferido"\t\\',
        details={
            "people": [{"name": "Vítima", "birth_date": "1980-02-29"}],
            "vehicles": [{"plate": "ZZ-99-ZZ", "fled": False}],
        },
    )["id"]
    post(f"/incidents/{crash}/corrections", position={"latitude": 38.7301, "longitude": -9.1288, "radius_m": 20})
    post(f"/incidents/{crash}/support-requests", agency="FIRE", type="fire")
    body(api.put(f"/incidents/{crash}/general-alert"))
    assert api.post("/incidents/2/finish").status_code == 409  # The audit keeps refusals too.


def use_the_app(app, site):
    """A citizen asks for help, and the volunteer gives it. Returns the volunteer's id and the request's address."""

    def post(service, **fields):
        return body(app.post(f"/CobomOnline/{service}", json=fields))

    login = {"email": invented.VOLUNTEER, "senha": hashlib.sha1(invented.PASSWORD.encode()).hexdigest()}
    volunteer = body(app.post("/Credenciamento/AutenticarUsuarioCredenciado", json=login))["idPes"]
    post("InformarDisponibilidade", idPes=volunteer, idSitVasb=1, geoLocal="POINT(-9.111 38.711)")
    email = "citizen@example.org"
    citizen = post("EnviarToken", nmPes="Cidadã", numRg="1234567", ddd=11, numTel=900000001, email=email)["idPes"]
    (mail,) = eventually(lambda: list(mailbox.Maildir(site / "mail", create=False)))
    token = int(re.search(rb"\b\d{6}\b", mail.get_payload(decode=True))[0])
    post("ValidarToken", idPes=citizen, email=email, idCodToken=token)
    request = post("AbrirSolicitacao", idPes=citizen, ltd=38.71, lng=-9.112, codNat="959", logradouro="Avenida do Sul")
    number = body(app.get(f"/CobomOnline/AguardarAcionamento/{volunteer}"))["numOcr"]
    post("RastrearAtendimento", idPes=volunteer, numOcr=number, idSitVasb=2)
    post("IniciarFinalizarAtendimento", idPes=volunteer, numOcr=number, idSitVasb=3)
    findings = {"confirmaOcr": 1, "numQtdVit": 1, "numNecAp": 1}
    post("IniciarFinalizarAtendimento", idPes=volunteer, numOcr=number, idSitVasb=2, **findings)
    return volunteer, f"/CobomOnline/AcompanharStatusSolicitacao/{request['numSolic']}/{request['dataSolic']}"


def read_the_api(api, numbers):
    # The spool adds open incidents, so lists and reports leave those out.
    settled = "status=dispatched&status=in_service&status=finished&status=cancelled"
    paths = [
        *(f"/incidents/{number}{part}" for number in numbers for part in ("", "/history", "/volunteers")),
        *(f"{path}?{settled}" for path in ("/incidents", "/reports/response-times", "/reports/neighbourhoods")),
        *("/incidents/8/candidates", "/units/2/dispatches", "/units", "/teams", "/professionals", "/shifts"),
        *("/users", "/volunteers", "/organisation", "/incident-types", "/neighbourhoods", "/road-closures"),
        *(f"/bd112l/lines/21000000{line}" for line in (1, 2, 3)),
        *(f"/routes?from={a}&to={b}" for a in invented.MAP_PLACES for b in invented.MAP_PLACES if a != b),
        *("/alarms", "/audit?limit=1000", "/consumers/partner/packets?limit=1000"),
    ]
    return {path: body(api.get(path)) for path in paths}


def read_commands(site, *commands):
    return [
        {"words": words, "lines": json_lines(dispatchd(*words, "--format=jsonl", "--site", site).stdout)}
        for words in commands
    ]


@contextlib.contextmanager
def without_secrets(site, scratch):
    """So that the backup is just as the release wrote it, and yet holds no key."""
    present = [name for name in SECRETS if (site / name).exists()]
    for name in present:
        (site / name).rename(scratch / name)
    yield
    for name in present:
        (scratch / name).rename(site / name)


def fill_the_spool(site, scratch):
    data = capture(invented.SPOOLED_CALLS, scratch)
    with Daemon(site, f"database.url=postgresql:///away?host={scratch}", wait=False) as daemon:
        eventually(lambda: "waiting in the spool" in daemon.log.read_text())
        (site / "run" / "signalling").write_bytes(data)
        time.sleep(3)
    assert any(path.stat().st_size for path in (site / "spool").iterdir())


def make_the_map_site(scratch):
    furnish(site := scratch / "map", scratch)
    (site / "captures" / "calls.pcap").write_bytes(capture(invented.CALLS, scratch))
    with Daemon(site) as daemon, app_client(daemon) as app:
        with logged_in(daemon, invented.OPERATOR) as api:
            eventually(lambda: len(body(api.get("/alarms"))) == 8)  # Each call waits; the desk then clears some.
            work_at_the_desk(api)
            volunteer, request = use_the_app(app, site)
            body(api.delete("/sessions/current"))
        with daemon.consumer("partner") as consumer:
            next_packet(consumer), next_packet(consumer), consumer.recv(30)
    # Each start assesses the waiting incidents again, so they are read as a start leaves them.
    with Daemon(site) as daemon, app_client(daemon) as app:
        time.sleep(3)
        with logged_in(daemon, invented.ADMINISTRATOR) as api:
            numbers = [number for number in range(1, 20) if api.get(f"/incidents/{number}").is_success]
            expected = {"api": read_the_api(api, numbers), "app": {request: body(app.get(request))}}
            body(api.delete("/sessions/current"))
    expected |= {"volunteer": volunteer, "commands": read_commands(site, ["incident", "list"])}
    with without_secrets(site, scratch):
        dispatchd("backup", STORED / "map.zip", "--site", site)
    fill_the_spool(site, scratch)
    shutil.copytree(site, STORED / "site", ignore=shutil.ignore_patterns("database", "run", *SECRETS))

    # What the release itself made of all that it had stored.
    backlog = len(expected["api"]["/consumers/partner/packets?limit=1000"]["items"]) - 2
    with Daemon(site) as daemon, logged_in(daemon, invented.ADMINISTRATOR) as api:
        eventually(lambda: not any((site / "spool").iterdir()))
        with daemon.consumer("partner") as consumer:
            expected["packets"] = []
            for _ in range(backlog):
                expected["packets"].append(text := consumer.recv(30))
                consumer.send(str(json.loads(text)["idPacote"]))
        of_the_call = ("id", "source", "occurred_at", "caller", "location", "address", "fixed_line", "dropped")
        spooled = [body(api.get(f"/incidents/{numbers[-1] + later}")) for later in (1, 2, 3)]
        expected["spooled"] = [{key: incident[key] for key in of_the_call} for incident in spooled]
    return expected


def make_the_city_site(scratch):
    dispatchd("init", site := scratch / "city")
    config = site / "dispatchd.yaml"
    config.write_text(invented.CONFIG.replace("recommend", "automatic"))
    files = {"places.csv": invented.NEIGHBOURHOODS, "streets.csv": invented.STREETS, "fleet.csv": invented.FLEET}
    for name, text in files.items():
        (scratch / name).write_text(text)
    capture(invented.CALLS, scratch)
    for words in (
        ["roads", "import", "places.csv", "streets.csv"],
        ["roads", "close", "Ribeira - Alto", "--reason", "Obras"],
        ["fleet", "import", "fleet.csv"],
        ["replay", "calls.pcap"],
    ):
        dispatchd(*words, "--site", site, cwd=scratch)
    commands = read_commands(site, ["roads", "table", *invented.CITY_PLACES], ["incident", "list"])
    with without_secrets(site, scratch):
        dispatchd("backup", STORED / "city.zip", "--site", site)
    return {"commands": commands}


def main():
    assert subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).startswith("89c3767")
    STORED.mkdir()
    os.environ["LOGNAME"] = "installer"  # Commands are audited under this name.
    with tempfile.TemporaryDirectory() as scratch:
        expected = {"map": make_the_map_site(Path(scratch)), "city": make_the_city_site(Path(scratch))}
    text = json.dumps(expected, indent=1, ensure_ascii=False)
    (STORED / "expected.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
