import pytest

from tests.support import body, dispatchd, json_lines, queued, ring, rows

ADDRESS = {"street": "Rua da Prata", "number": "12", "floor": "2", "room": "B"}
NEW = {"severity": "low", "type": "trauma", "neighbourhood": "Belém", "address": ADDRESS}


def parts(incident):
    return {name: value for name, value in incident["address"].items() if value and name != "source"}


@pytest.mark.anyio
async def test_one_part_changes_and_a_correction_still_replaces_all(api, room):
    path = f"/incidents/{body(await api.post('/incidents', json=NEW))['id']}"
    changed = body(await api.patch(f"{path}/address", json={"floor": "3", "room": None}))
    assert parts(changed) == {"street": "Rua da Prata", "number": "12", "floor": "3"}
    entry = body(await api.get(f"{path}/history"))[-1]
    assert (entry["event"], entry["author"]["name"], parts(entry["before"])) == ("corrected", "admin", ADDRESS)
    assert (await queued(room))[-1]["tipoPacote"] == "ALTERACAO"
    assert body(await api.patch(f"{path}/address", json={"flor": "3"}), 422)["field"] == "flor"
    assert parts(body(await api.post(f"{path}/corrections", json={"address": {"floor": "4"}}))) == {"floor": "4"}
    body(await api.post(f"{path}/cancel", json={"reason": "a test"}))
    body(await api.patch(f"{path}/address", json={"floor": "5"}), 409)


@pytest.mark.anyio
async def test_the_registers_address_becomes_the_operators_only_if_it_changes(api, room):
    path = f"/incidents/{(await ring(room)).id}/address"
    await rows(room, """UPDATE incidents SET address = '{"street": "Rua A", "source": "bd112l"}'""")
    same = body(await api.patch(path, json={"street": "Rua A", "source": "peer"}))
    assert same["address"]["source"] == "bd112l"
    changed = body(await api.patch(path, json={"floor": "3"}))
    assert (parts(changed), changed["address"]["source"]) == ({"street": "Rua A", "floor": "3"}, "operator")


def test_by_command(site):
    def incident(*words, **options):
        return dispatchd("incident", *words, "--site", site.folder, "--format", "jsonl", **options)

    def corrected(*words):
        return parts(json_lines(incident("correct", "1", *words).stdout)[0])

    incident("open", "--place", "Belém", "--address", "Rua A", "--type", "trauma", "--severity", "low")
    assert corrected("--floor", "3", "--address-part", "Postal code=1300-001") == {
        "street": "Rua A",
        "floor": "3",
        "postal_code": "1300-001",
    }
    assert corrected("--address-part", "postal_code=", "--place", "Ajuda") == {"street": "Rua A", "floor": "3"}
    assert corrected("--address", "Rua B", "--address-part", "km=2") == {"street": "Rua B", "km": 2}
    assert "floor" in incident("correct", "1", "--address-part", "storey=2", status=2).stderr
    assert "km" in incident("correct", "1", "--address-part", "km=far", status=1).stderr
