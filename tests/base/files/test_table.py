import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from dispatchd.base.errors import Failure
from dispatchd.base.files.code_pages import encoding_named
from dispatchd.base.files.degrees import degrees
from dispatchd.base.files.numbers import KILOMETRES, whole_number
from dispatchd.base.files.table import read_rows
from dispatchd.base.files.table_files import Reading, tables_in


class Street(BaseModel):
    name: str
    km: str
    surface: str = ""


def read(data, warnings=None, *, source="f.csv", **given):
    warn = pytest.fail if warnings is None else warnings.append
    tables = tables_in([(source, data)], 1_000_000, Reading(warn=warn, **given))
    rows = read_rows(tables, Street, {"name": ["nome da rua", "rua"], "km": ["distância"]}, warn)
    return [(row.values.name, row.values.km) for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "name,km\nBelém,1.5\n",
        "Streets of the city\r\n\r\nKM;Name;;\r\n1.5; Belém ;;\r\n;;;\r\n",
        'sep=\t\rname\tsurface\tkm\r"Belém"\t"a, b"\t1.5',
        'Nome da Rua;DISTANCIA;surface\n"Belém" ;1.5;"cobbles,\n""old"""\n',
        'nomeRua,km,surface\nBelém,1.5,12" stones\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    assert read(text.encode(encoding)) == [("Belém", "1.5")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1\n", "f.csv: no header row with the columns name, km"),
        ("name,length\nA,1\n", "f.csv, line 1: the header has no column km"),
        ("Title\nnmae,km\nA,1\n", "f.csv, line 2: the header has no column name; is that 'nmae'?"),
        ("name,km\nA,1,5\n", "f.csv, line 2: 3 fields under a header of 2; put quotes"),
        ("name,km\n\nA,\n", "f.csv, line 3: km: is required"),
        ("name,Distância\nA,\n", "f.csv, line 2: Distância: is required"),
        ("name,km,KM\n", "f.csv, line 1: the column km is there twice"),
        ("name,km\nA," + "1" * 200_000, "f.csv, line 2: a field of more than 131,072 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(Failure, match=re.escape(message)):
        read(text.encode())


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('name,km,surface\nA,1,"tar\nB,2,tar\n', 2),
        ('name,km,surface\nA,1,tar\nB,2,"tar', 3),
        ('name,km,surface\nA,1,"tar\nB,2,"tar"\nC,3,tar\n', 2),
        ('name,km,surface\nA,1,"tar\nB,2,tar\nC,3,tar"\nD,4,tar\n', 2),
        ('name,km,surface\n"A\nnorth",1,"tar\nB,2,tar\n', 3),
        ('name,"km,surface\nA,1,tar\n', 1),
        ('name,km,surface\nA,1,"tar\n' + "B,2,tar\n" * 30_000, 2),
    ],
    ids=range(7),
)
def test_an_unclosed_quote_is_an_error_at_its_line(text, line, separator):
    with pytest.raises(Failure, match=f"f.csv, line {line}: a quote"):
        read(text.replace(",", separator).encode())


CELLS = st.text('ab ,;"é', min_size=1).filter(str.strip)


@given(st.lists(st.tuples(CELLS, CELLS, st.text('a "\n'))), st.sampled_from(",;\t|"), st.sampled_from([0, 1]))
def test_sound_quotes_are_never_taken_for_unclosed(rows, separator, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("name", "km", "surface"), *rows])
    assert read(text.getvalue().encode()) == [tuple(" ".join(cell.split()) for cell in row[:2]) for row in rows]


def test_a_column_that_is_not_used_is_a_warning():
    assert read(b"rua,name,km,surfase,x\x1b,,\nR,A,1,tar,,,lost\nR,B,2,,,,lost\n", warnings := []) == [
        ("A", "1"),
        ("B", "2"),
    ]
    assert warnings == [
        "f.csv, line 1: the column 'rua' is not used, since there is 'name'",
        "f.csv, line 1: the column 'surfase' is not used; did you mean 'surface'?",
        "f.csv, line 1: the column 'x\\x1b' is not used",
        "f.csv, line 2: column 7 has no heading, and is not used",
    ]


def test_mixed_encodings_are_refused_and_not_garbled():
    with pytest.raises(Failure, match="line 2: 'Ã©' shows mixed encodings"):
        read("name,km\nBelém,1\n".encode() + "Olivais Poço,2\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("name", "page"),
    [
        *((name, "mac-roman") for name in ("João Simões", "Belém", "Luís", "GRAÇA", "António")),
        *((name, "cp850") for name in ("São João", "Inês Brás", "Belém", "Graça")),
        ("João Simões", "cp860"),
        ("Łódź", "cp1250"),
        ("София", "cp1251"),
    ],
)
def test_another_code_page_is_a_warning_until_it_is_given(name, page):
    data = f"name,km\r\nBaixa,1\r\n{name},2\r\n".encode(page)
    read(data, warnings := [])
    [warning] = warnings
    assert warning.startswith("f.csv, line 3: ")
    assert warning.endswith(f"--encoding {page}")
    assert read(data, encoding=page)[1] == (name, "2")


@pytest.mark.parametrize(
    "name",
    [
        "SÃO JOÃO",
        "d\u2019Além",
        "Sant\u2019Ana",
        "N.º 1 \u2013 2.ª",
        "“Sé”",
        "Søren Müller",
        "Baixa\xa0",
        "12\xa0500 €",
        "à",
    ],
)
def test_windows_1252_gets_no_warning(name):
    assert read(f"name,km\n{name},1\n".encode("cp1252")) == [(" ".join(name.split()), "1")]


@pytest.mark.parametrize(("text", "encoding"), [("BelÃ©m", None), ("Bel\ufffdm", None), ("Belém", "cp1252")])
def test_text_that_is_already_garbled_is_a_warning(text, encoding):
    read(f"name,km\n{text},1\n".encode(), warnings := [], encoding=encoding)
    assert [each[:14] for each in warnings] == ["f.csv, line 2:"]


def test_a_given_encoding_yields_to_a_mark_and_must_fit():
    assert read("name,km\nSé,1".encode("utf-16"), encoding="cp850") == [("Sé", "1")]
    with pytest.raises(Failure, match="line 2: not valid utf-8"):
        read("name,km\nSé,1".encode("cp1252"), encoding="utf-8")
    assert [encoding_named(name) for name in ("Mac", "Windows-1252", "850")] == ["mac-roman", "cp1252", "cp850"]
    for name in ("klingon", "rot13", "unicode_escape", "a\0", ""):
        with pytest.raises(ValueError, match="is not an encoding"):
            encoding_named(name)


@pytest.mark.parametrize(
    "text", ["12500", "12 500", "12\u202f500 km", "12500KM", "12500,0", "1.25E+04", "12 500 quilómetros"]
)
def test_a_whole_number_as_people_write_it(text):
    assert whole_number(text, KILOMETRES) == 12500


@pytest.mark.parametrize("text", ["1.000", "12,500", "12.500 km", "1.000.000", "12,5", "1 25", "12 mi", "km", "1e999"])
def test_what_may_not_be_that_whole_number_is_refused_and_quoted(text):
    with pytest.raises(ValueError, match=re.escape(repr(text))):
        whole_number(text, KILOMETRES)


def test_degrees_as_people_write_them():
    for text in ("-9.138", "\u22129,138", "\u20139.138°", "9,138 O", "w 9.138", "-9.138E+00"):
        assert degrees(text, 180, "EL", "WO") == -9.138
    for text in ("-9.138 W", "9.138 N", "-9138", "nan", "1e999"):
        with pytest.raises(ValueError, match=re.escape(repr(text))):
            degrees(text, 180, "EL", "WO")
