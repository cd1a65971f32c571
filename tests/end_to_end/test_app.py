"""A citizen, an ambulance and two volunteers, on the real daemon."""

import hashlib
import json
import mailbox
import re
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support import Daemon, body, dispatchd, eventually, next_packet

PASSWORD = "long enough"


def test_from_sign_up_to_the_last_packet(site):
    credential = json.loads(site.credentials.read_text())["vasb_app"]
    for name in ("near", "next"):
        dispatchd("volunteer", "add", f"{name}@example.org", "--name", name, "--site", site.folder, input=PASSWORD)
    with (
        Daemon(site.folder, "vasb.volunteers.count=1") as daemon,
        daemon.api() as api,
        httpx.Client(
            base_url=daemon.endpoints["vasb"] + "/srvappccb/api",
            auth=(credential["name"], credential["password"]),
            verify=daemon.tls(),
            trust_env=False,
            timeout=60,
        ) as app,
        ThreadPoolExecutor() as phones,
    ):

        def post(service, **fields):
            return body(app.post(f"/CobomOnline/{service}", json=fields))

        def volunteer(name, latitude):
            login = {"email": f"{name}@example.org", "senha": hashlib.sha1(PASSWORD.encode()).hexdigest()}
            secret_id = body(app.post("/Credenciamento/AutenticarUsuarioCredenciado", json=login))["idPes"]
            post("InformarDisponibilidade", idPes=secret_id, idSitVasb=1, geoLocal=f"POINT(-9.138 {latitude})")
            return secret_id, phones.submit(app.get, f"/CobomOnline/AguardarAcionamento/{secret_id}?espera=55")

        (near, nears_poll), (following, followings_poll) = volunteer("near", 38.729), volunteer("next", 38.731)

        person = {"nmPes": "Citizen", "tipoDoc": 1, "numCpf": "123.456.789-09", "ddd": 11, "numTel": 900000001}
        citizen = post("EnviarToken", **person, email="citizen@example.org")["idPes"]
        (mail,) = eventually(lambda: list(mailbox.Maildir(site.folder / "mail", create=False)))
        token = re.search(rb"\b\d{6}\b", mail.get_payload(decode=True))[0]
        post("ValidarToken", idPes=citizen, email="citizen@example.org", idCodToken=int(token))
        request = post(
            "AbrirSolicitacao", idPes=citizen, ltd=38.728, lng=-9.138, codNat="959", logradouro="Rua de Exemplo"
        )
        status = f"/CobomOnline/AcompanharStatusSolicitacao/{request['numSolic']}/{request['dataSolic']}"
        dispatched = body(app.get(status))

        number = body(nears_poll.result(30))["numOcr"]
        assert not followings_poll.done()
        post("RastrearAtendimento", idPes=near, numOcr=number, idSitVasb=4)
        assert body(followings_poll.result(30))["numOcr"] == number
        post("RastrearAtendimento", idPes=following, numOcr=number, idSitVasb=2)
        post("IniciarFinalizarAtendimento", idPes=following, numOcr=number, idSitVasb=3)
        findings = {"confirmaOcr": 1, "numQtdVit": 1, "numNecAp": 0}
        post("IniciarFinalizarAtendimento", idPes=following, numOcr=number, idSitVasb=2, **findings)
        body(api.post(f"/incidents/{number}/finish"))
        assert body(app.get(status))["descSitAtd"].startswith("Finaliz") and dispatched != body(app.get(status))

        with daemon.consumer() as consumer:
            packets = [next_packet(consumer)["incidente"]]
            while packets[-1].get("status") != "FI":
                packets.append(next_packet(consumer)["incidente"])
    assert (packets[0]["prioridade"], packets[0]["nomeSolicitante"]) == ("AL", "Citizen")
    assert packets[-1]["listaDespachos"][0]["equipe"][0]["listaEquipamentos"][0]["tipo"] == "intensive_care"
    facts = [entry["extensoes"].get("dados") for packet in packets for entry in packet["listaHistoricos"]]
    told = [each for each in facts if each and "volunteer" in each]
    assert [each["state"] for each in told] == ["alerted", "refused", "alerted", "accepted", "started", "finished"]
    assert (told[-1]["confirmed"], told[-1]["victims"], told[-1]["needs_support"]) == (True, 1, False)
