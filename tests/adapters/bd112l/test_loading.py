import shutil
import subprocess
import unicodedata

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchd.adapters.bd112l import loading
from dispatchd.adapters.bd112l.loading import Loader
from dispatchd.base.errors import Failure
from gateway.bd112l.rows import CLEAN_ROW, Row, read_row
from tests.base.files.workbooks import workbook
from tests.support import COMMAND, configure, dispatchd, eventually, ring, rows

pytestmark = pytest.mark.anyio

GOOD = Row(*"n;210000001;;R;São João;12;2;Esq;;Lisboa;1100521;LISBOA;a01;103842351090752500".split(";"))  # noqa: SIM905
FIRST = "112_PTC_20260302_00001.csv"
HEADER = "112;PTC;20260302;00001"


def row(**changes):
    return ";".join(GOOD._replace(**changes))


class Carriers:
    def __init__(self, site, room):
        self.site, self.room = site, room

    def write(self, *lines, operator="PTC", sequence=1, day="20260302", name=None, header=None, footer=None):
        path = self.site.folder / (name or f"112_{operator}_{day}_{sequence:05}.csv")
        header = f"112;{operator};{day};{sequence:05}" if header is None else header
        path.write_text("\n".join([header, *lines, str(len(lines)) if footer is None else footer, ""]), "latin-1")
        return path

    async def load(self, path, uploader=None):
        return await Loader(self.site, self.room).load(path, uploader)

    async def send(self, *lines, **envelope):
        """The faults in the answer, as (line, code)."""
        path = self.write(*lines, **envelope)
        outcome = await self.load(path)
        answer = self.details(envelope.get("operator", "PTC"), ("Nok_" if outcome.faults else "Ok_") + path.name)
        return [(int(line), code) for line, _, code, _ in answer]

    def details(self, operator, name):
        _, *lines, footer = (self.site.carrier_folder(operator) / "outbox" / name).read_text("latin-1").splitlines()
        assert int(footer) == len(lines)
        return [line.split(";") for line in lines]

    def names(self, operator="PTC", folder="outbox"):
        return sorted(path.name for path in self.site.carrier_folder(operator).glob(f"{folder}/*"))

    async def stored(self, columns="number"):
        return await rows(self.room, f"SELECT {columns} FROM bd112l_lines ORDER BY number")


@pytest.fixture
def carriers(site, room):
    return Carriers(site, room)


@pytest.mark.parametrize(
    ("code", "line", "kept"),
    [
        ("00A", row() + ";extra", 0),
        ("00A", "", 0),
        ("00A", "n;210000001", 0),
        ("00A", row(street="x" * 600_000), 0),
        ("01A", row(number="2100000011"), 0),
        ("01B", row(main_number="2100000011"), 0),
        ("01B", row(service_type="a05"), 0),
        ("01C", row(number="21000000²"), 0),
        ("01D", row(main_number="21x"), 0),
        ("02A", row(operation="N"), 0),
        ("02A", "l;210000001", 0),
        ("05A", row(operation="a"), 0),
        ("06A", "e;210000001", 0),
        ("07A", row(street=" "), 0),
        ("08A", row(locality=""), 0),
        ("09A", row(postal_code=""), 0),
        ("10A", row(postal_name=""), 0),
        ("11A", row(postal_code="1100-521"), 1),
        ("13A", row(coordinates="1.03842E+17"), 0),
        ("13B", row(coordinates="10384235109075250x"), 0),
        ("13C", row(coordinates="103861351090752500"), 0),
        ("16A", row(street="x" * 71), 1),
        ("16C", row(locality="x" * 51), 1),
        ("16D", row(floor="x" * 6), 1),
        ("16E", row(door="x" * 12), 1),
        ("16F", row(street_type="Ruas"), 1),
        ("16G", row(apartment="x" * 7), 1),
        ("16H", row(building="x" * 21), 1),
    ],
    ids=lambda value: str(value)[:3],
)
async def test_a_fault_of_a_row(carriers, code, line, kept):
    assert await carriers.send(line) == [(2, code)]
    assert len(await carriers.stored()) == kept


@pytest.mark.parametrize(
    ("code", "envelope"),
    [
        ("14A", {"header": ""}),
        ("14B", {"header": HEADER.replace(";", ",")}),
        ("14C", {"header": "113;PTC;20260302;00001"}),
        ("14C", {"header": "112;PTC;20260302;00002"}),
        ("14D", {"operator": "NINECHARS"}),
        ("14E", {"header": "112;PTC ;20260302;00001"}),
        ("14F", {"header": "112;ONI;20260302;00001"}),
        ("14G", {"day": "20260230"}),
        ("14H", {"header": "112;PTC;20260302;1"}),
        ("15A", {"footer": "2"}),
        ("15A", {"footer": ""}),
        ("17A", {"sequence": 2}),
        ("17C", {"footer": "1" + "\n" * 1000}),
        ("17D", {"name": "ptc.csv"}),
    ],
)
async def test_a_fault_of_the_file_applies_nothing_and_uses_no_number(carriers, site, room, code, envelope):
    configure(room, site, bd112l__max_file_mb="0.001")
    assert [found for _, found in await carriers.send(row(), **envelope)] == [code]
    assert await carriers.send(row()) == []


async def test_12a_needs_a_table(carriers, site, room):
    assert await carriers.send(row(number="1", postal_name="PORTO")) == []
    (site.folder / "postal.csv").write_text("postal_code,postal_name\n1100-521,Lisboa\n")
    configure(room, site, bd112l__postal_codes="postal.csv")
    lines = row(), row(number="2", postal_code="1100"), row(number="3", postal_name="PORTO")
    assert await carriers.send(*lines, sequence=2) == [(4, "12A")]
    assert len(await carriers.stored()) == 4


async def test_03a_04a_05b_06b_and_the_holder_gets_18a(carriers):
    assert await carriers.send(row(), row()) == [(3, "04A")]
    faults = await carriers.send(row(), row(operation="a"), "e;210000001", operator="ONI")
    assert faults == [(2, "03A"), (3, "05B"), (4, "06B")]
    assert [each[:2] for each in carriers.details("PTC", "CLI_" + FIRST)] == [["210000001", "18A"]]


async def test_the_same_bytes_get_the_same_answer_and_others_17b(carriers):
    assert await carriers.send(sequence=2) == [(0, "17A")]
    assert await carriers.send(row(), "x") == await carriers.send(row(), "x") == [(3, "00A")]
    await carriers.send(row(door="1"))
    assert carriers.details("PTC", "Nok_112_PTC_20260302_00001.2.csv")[0][2] == "17B"
    assert await carriers.send(sequence=2) == []
    assert await carriers.send(sequence=3, day="20260301") == [(0, "17A")]
    assert len(carriers.names()) == 5


async def test_a_deleted_line_is_purged_after_three_months(carriers, room):
    await carriers.send(row(), "e;210000001")
    for sequence, days, left in (2, 91, 1), (3, 1, 0):
        room.clock.advance(days=days)
        await carriers.send(sequence=sequence)
        assert len(await carriers.stored()) == left


async def test_a_listing_loads_back_and_the_sequence_goes_on(carriers, site, room):
    await carriers.send(row(street='"A;B ""C"" \\N"'), row(number="2", street="x" * 71), row(number="3"), "e;3")
    await carriers.send("1;123456789", sequence=2)
    before = await carriers.stored("*")
    assert [line[4] for line in before[:2]] == ["x" * 70, 'A;B "C" \\N']
    await rows(room, "TRUNCATE bd112l_lines, bd112l_files CASCADE")
    outcome = await carriers.load(site.carrier_folder("PTC") / "outbox" / "Output_112_PTC_20260302_00002.csv")
    assert (outcome.faults, await carriers.stored("*")) == (0, before[:2])
    assert await carriers.send(sequence=3) == []


LINES = [HEADER, row(street="São João d'Além"), "1"]
CLEAN = "\n".join(LINES)
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
    "cp1252": CLEAN.replace("'", "\u2019").encode("cp1252"),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
    "mixed": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "blank between": "\r\r\n".join(LINES).encode(),
    "cr": "\r".join(LINES).encode(),
    "blank end": "\r\n".join([*LINES, "", ";;;", " ", "\x1a"]).encode(),
    "quoted": "\n".join('"' + line.replace(";", '";"') + '"' for line in LINES).encode(),
    "padded": "\n".join(line + ";" * (15 - line.count(";")) for line in LINES).encode(),
}


@pytest.mark.parametrize("form", SAVED)
async def test_as_carriers_save_it(carriers, tmp_path, form):
    (tmp_path / FIRST).write_bytes(SAVED[form])
    assert (await carriers.load(tmp_path / FIRST)).faults == 0
    assert await carriers.stored("street, coordinates") == [("São João d'Além", GOOD.coordinates)]


async def test_an_upload_is_its_uploaders_whatever_it_says(carriers):
    for name in FIRST, "..\n\udcff.csv", "112_ONI_20260302_00001.csv":
        assert (await carriers.load(carriers.write(row(), name=name), "ONI")).refusal.code in ("17D", "14F")
    assert len(carriers.names("ONI")) == len(carriers.names("ONI", "rejected")) == 3
    assert not carriers.names("PTC")
    assert await carriers.send(row()) == []


async def test_a_file_that_changes_meanwhile_is_not_applied(carriers, site, room):
    path = carriers.write(row())
    with pytest.raises(Failure, match="changed while"):
        await Loader(site, room).load(path, "PTC", lambda _: carriers.write(row(door="1234")))
    assert path.exists()
    assert not await carriers.stored()


async def test_answers_that_were_recorded_go_out_on_the_rerun(carriers, monkeypatch):
    await carriers.send(row(), operator="ONI")
    path = carriers.write(row(), row(number="2"))
    with monkeypatch.context() as patch:
        patch.setattr(loading.queries, "MARK_DELIVERED", "SELECT %s / 0")
        with pytest.raises(psycopg.DataError):
            await carriers.load(path, "PTC")
    assert (await carriers.load(path, "PTC")).repeated
    assert (carriers.names(), carriers.names(folder="processed")) == (["Nok_" + FIRST], [FIRST])
    assert len(carriers.names("ONI")) == 2


@pytest.mark.parametrize("stop_at", ["INSERT ON bd112l_answer_parts", "UPDATE ON bd112l_answers"])
async def test_kill_9_before_and_after_the_commit(carriers, site, room, stop_at):
    words = ["bd112l", "load", carriers.write(row()), "--site", site.folder, "--from-inbox", "PTC"]
    with psycopg.connect(room.pool.conninfo, autocommit=True) as gate:
        gate.execute(f"""
            SELECT pg_advisory_lock(1);
            CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
            CREATE TRIGGER wait BEFORE {stop_at} EXECUTE FUNCTION wait()""")
        with subprocess.Popen([*COMMAND, *words]) as process:  # noqa: ASYNC220
            try:
                eventually(lambda: gate.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
                assert await ring(room)  # A load that is under way holds up neither a call nor a look-up.
                assert len(await carriers.stored()) == len(carriers.names()) == stop_at.startswith("UPDATE")
            finally:
                process.kill()
    dispatchd(*words)
    assert (carriers.names(), carriers.names(folder="processed")) == (["Ok_" + FIRST], [FIRST])
    assert await rows(room, "SELECT applied, rows, faults FROM bd112l_files") == [(True, 1, 0)]


async def test_by_hand_files_load_in_order_and_stay(carriers, site):
    paths = carriers.write(row()), carriers.write(row(), sequence=2)
    assert dispatchd("bd112l", "load", *paths, "--site", site.folder, status=1).stdout.splitlines() == [
        f"{FIRST}: Ok, rows applied: 1, refused: 0",
        f"{paths[1].name}: Nok, faults: 1, rows applied: 0, refused: 1",
    ]
    assert all(path.exists() for path in paths)


def apply_to_model(model, operator, operation, number, door):
    holder, old_door, deleted = model.get(number, (None, None, True))
    state = "absent" if deleted else "own" if holder == operator else "foreign"
    codes = {"n": {"foreign": "03A", "own": "04A"}, "a": {"absent": "05A", "foreign": "05B"}}
    if not (code := codes.get(operation, {"absent": "06A", "foreign": "06B"}).get(state)):
        model[number] = (operator, old_door, True) if operation == "e" else (operator, door, False)
    return code


_CHANGES = st.lists(st.tuples(st.sampled_from("nae"), st.sampled_from("123")), max_size=12)


@settings(max_examples=30)
@given(files=st.lists(st.tuples(st.sampled_from(["PTC", "ONI"]), _CHANGES), min_size=2, max_size=4))
async def test_rows_apply_as_if_one_by_one(carriers, site, room, files):
    await rows(room, "TRUNCATE bd112l_lines, bd112l_files CASCADE")
    shutil.rmtree(site.folder / "bd112l", ignore_errors=True)
    model, sent = {}, []
    for operator, changes in files:
        sent.append(operator)
        steps = [(operation, number, f"{len(sent)}-{n}") for n, (operation, number) in enumerate(changes)]
        wanted = [(n, code) for n, step in enumerate(steps, 2) if (code := apply_to_model(model, operator, *step))]
        lines = [row(operation=operation, number=number, door=door) for operation, number, door in steps]
        assert await carriers.send(*lines, operator=operator, sequence=sent.count(operator)) == wanted
        stored = await carriers.stored("number, operator, door, deleted_at IS NOT NULL")
        assert stored == sorted((number, *line) for number, line in model.items())


@settings(max_examples=500)
@given(
    st.tuples(st.sampled_from(Row._fields), st.text('0169a5 ;"\\\tã\xa0\u2019', max_size=8))
    | st.tuples(st.just("coordinates"), st.text("01569", min_size=18, max_size=18))
)
def test_the_quick_path_passes_only_what_the_full_check_leaves_alone(change):
    line = row(**dict([change]))
    assert CLEAN_ROW.fullmatch(row())
    assert not CLEAN_ROW.fullmatch(line) or read_row(line, None) == (tuple(line.split(";")), [])


async def test_an_answer_quotes_only_a_field_that_holds_a_quote_or_the_separator(carriers, site):
    lines = (
        row(street='do "Sol"'),
        row(number="2", street='"A;B"'),
        row(number="3", street='"Lua'),
        '"x;y";4' + ";" * 12,
    )
    await carriers.load(carriers.write(*lines, "l;123456789"))
    outbox = site.carrier_folder("PTC") / "outbox"
    listing = (outbox / f"Output_{FIRST}").read_text("latin-1")
    for field in (';R;"do ""Sol""";12;', ';R;"A;B";12;', ';R;"""Lua";12;'):
        assert field in listing
    assert '\n5;4;02A;"Operação x;y desconhecida"\n' in (outbox / f"Nok_{FIRST}").read_text("latin-1")


async def test_a_workbook_is_refused_by_name_but_may_hold_the_postal_codes(carriers, site, room, tmp_path):
    book = workbook(CP=[["Código Postal", "Designação Postal"], [(1100521, "0000-000"), "Lisboa"]])
    (tmp_path / FIRST).write_bytes(book)
    refusal = (await carriers.load(tmp_path / FIRST)).refusal
    assert (refusal.code, "Excel" in refusal.remark) == ("14B", True)
    configure(room, site, bd112l__postal_codes=str(tmp_path / FIRST))
    assert await carriers.send(row(), row(number="3", postal_name="PORTO"), day="20260303") == [(3, "12A")]


async def test_another_code_page_is_a_warning_until_it_is_given(carriers, site, tmp_path):
    for sequence, options in ("00001", []), ("00002", ["--encoding", "cp850"]):
        path = tmp_path / FIRST.replace("00001", sequence)
        path.write_text("\n".join([HEADER.replace("00001", sequence), row(number=sequence), "1"]), "cp850")
        told = dispatchd("bd112l", "load", path, "--site", site.folder, *options).stderr
        assert ("line 2: 'SÆo' would be 'São' in cp850" in told) == (not options)
    assert await carriers.stored("street") == [("SÆo JoÆo",), ("São João",)]
