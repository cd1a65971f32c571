import pytest
from pydantic import BaseModel

from dispatchd.base.errors import Failure
from dispatchd.base.files.table import Number, read_rows
from dispatchd.base.files.text import decode_text


class Street(BaseModel):
    name: str
    km: Number


def read(data):
    return [(row.name, row.km) for _, row in read_rows(decode_text(data, "f.csv"), "f.csv", Street)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "name,km\nBelém,1.5\n",
        "Streets of the city\r\n\r\nKM;Name;;\r\n1,5; Belém ;;\r\n;;;\r\n",
        'sep=\t\rname\tnote\tkm\r"Belém"\t"a, b"\t1.5',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    assert read(text.encode(encoding)) == [("Belém", 1.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,length\nA,1\n", "f.csv: no header row with the columns km"),
        ("name,km\n\nA,far\n", "f.csv, line 3: km: should be a number"),
        ("name,km\nA,1,5\n", "f.csv, line 2: 3 fields under a header of 2"),
        ("name,km\nA,\n", "f.csv, line 2: km: is required"),
        ("name,km,KM\n", "f.csv, line 1: the column km is there twice"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(Failure, match=message):
        read(text.encode())


def test_mixed_encodings_are_refused_and_not_garbled():
    with pytest.raises(Failure, match="line 2: 'Ã©' shows mixed encodings"):
        read("name,km\nBelém,1\n".encode() + "Olivais Poço,2\n".encode("cp1252"))
