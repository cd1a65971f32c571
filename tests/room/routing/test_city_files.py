import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.errors import Failure
from dispatchd.room.routing.city_files import parse_city, read_city_files
from dispatchd.room.routing.places import Point
from tests.base.files.workbooks import workbook

NAMES = "São Brás\nMoinho\nPoço Fundo\n"
IDS = "id,nome\n1,São Brás\n2,Moinho\n3,Poço Fundo\n"
STREETS = [("São Brás", "Moinho", 1500), ("Moinho", "Poço Fundo", 2000)]


@pytest.mark.parametrize(
    "neighbourhoods",
    [
        IDS,
        "1;São Brás\n2;Moinho\n3;Poço Fundo",
        "São Brás\t01\nMoinho\t02\nPoço Fundo\t03",
        "Bairros\n\nNome do bairro;Código;;\nSão Brás;1;;\n;;;\nMoinho;2;;\nPoço Fundo;3;;\n",
        "1,São Brás\nid,name\n2,Moinho\n3,Poço Fundo\n",
    ],
)
@pytest.mark.parametrize(
    "streets",
    [
        "1,2,1.5\n2,3,2.0\n",
        "1,1,2,1.5\n2,2,3,2.0\n",
        "sep=;\nRuas de 2026\nDistância (km);Bairro de destino;Bairro de origem\n1,5;2;1\n2;3;2\n",
        'id,street,from,to,length\n7,"Rua A, norte",SAO BRAS,moinho,"1,5 km"\n9,,Moinho,poco  fundo,2KM,,\n',
        "Rua A|São Brás|Moinho|1,5\nRua B|Moinho|Poço Fundo|2\n",
        "bairroOrigemId,bairroDestinoId,distancia_m\n1,2,1500\n2,3,2000\n",
        "origin,destination,km\n1,2,1.500\n2,3,2.0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_the_files_read_the_same_however_saved_and_in_either_order(tmp_path, neighbourhoods, streets, encoding):
    one, other = tmp_path / "a.csv", tmp_path / "b.csv"
    one.write_text(neighbourhoods, encoding)
    other.write_text(streets, encoding)
    for paths in ((one, other), (other, one)):
        city = read_city_files(*paths).city
        assert (list(city.centres), city.streets) == (NAMES.splitlines(), STREETS)


@pytest.mark.parametrize(
    ("neighbourhoods", "streets", "message"),
    [
        (IDS, "1,2,3\n2,3,1\n", "streets, line 1: the distance could be column 1 or 3"),
        (NAMES, "São Brás,Moinho,1\nMoinho,Poço Fundo,2,5\n", "streets, line 1: the distance could be column 3 or 4"),
        (IDS, "from,to,km\n1,2,1,5\n", "streets, line 2: 4 fields under a header of 3"),
        (IDS, "from,to,km,distance\n1,2,1,5\n", "streets, line 1: both 'km' and 'distance' could be"),
        (IDS, "from,to,km\n1,2,1.234\n", "streets, line 2: 1.234 could have a decimal mark or a thousands mark"),
        (IDS, "from;to;km\n1;2;1.234\n2;3;0,5\n", "streets, line 2: 1.234 could have"),
        ("id,name\n1,2\n2,1\n", "from,to,km\n1,2,4\n", "streets, line 2: '1' is both a name and the id of '2'"),
        (NAMES, "Moinho,São Brás,1\nMoinho,Poso Fundo,2\n", "line 2: 'Poso Fundo' is not in neighbourhoods; did you"),
        (IDS, "1,99,2\n", "streets, line 1: '99' is not in neighbourhoods"),
        (IDS + "03,Eira\n", "1,2,1.5", "neighbourhoods, line 5: the id '03' is already at neighbourhoods, line 4"),
        (NAMES + "SAO BRAS\n", "1,2,1.5", "neighbourhoods, line 4: the name 'SAO BRAS' is already at"),
        (IDS, "1,2,-1.5\n", "streets, line 1: the distance -1.5 is negative"),
        (IDS, "from,to,km\n1,2,nan\n", "streets, line 2: the distance should be a number of km"),
        (IDS, "from,to,km\n1,2\n", "streets, line 2: km: is required"),
        (IDS, "from,to,distance (miles)\n1,2,3\n", "should be in km or metres"),
        (IDS, "from,to,km\n1,2,99999\n", "over the limit of 10,000 km"),
        (IDS, "from,to,km\n", "streets: no rows"),
        ("id\n1\n2\n", "1,2,1.5", "neighbourhoods, line 1: the header has no column called name"),
        ("\n", "1,2,1.5", "neighbourhoods: no rows"),
        ("name,lat,lon\nEira,38.5,\n", "1,2,1.5", "neighbourhoods, line 2: give both a latitude and a longitude"),
        ("name,lat,lon\nEira,98,1\n", "1,2,1.5", "neighbourhoods, line 2: lat: '98' is not within ±90"),
        (IDS, "from,to,metres\n1,2,850.5\n2,3,1.000\n", "streets, line 3: 1.000 could have"),
        (IDS, "from,to,km\n1,2,0.5\n2,3,1.200 m\n", "streets, line 3: 1.200 could have"),
        (IDS, "from,to,lenght\n1,2,3\n", "streets, line 1: the header has no column km"),
        (IDS + '4,"Eira\n5,Adro\n', "1,2,1.5", "neighbourhoods, line 5: a quote"),
    ],
)
def test_a_mistake_or_a_doubt_is_named_with_its_place(neighbourhoods, streets, message):
    with pytest.raises(Failure, match=re.escape(message)):
        parse_city(neighbourhoods, streets)


@pytest.mark.parametrize(("kind", "ends"), [("id", ("2", "1")), ("name", ("1", "2"))])
def test_the_header_settles_numeric_names_against_ids(kind, ends):
    city, _ = parse_city("id,name\n1,2\n2,1\n", f"origin_{kind},destination_{kind},km\n1,2,4\n")
    assert city.streets == [(*ends, 4000)]


def test_coordinates_are_optional_for_each_neighbourhood():
    city, _ = parse_city("lon;bairro;lat\n-51,2;Eira;-30,5\n;Moinho;\n", "Eira;Moinho;3")
    assert city.centres == {"Eira": Point(-30.5, -51.2), "Moinho": None}


def test_whatever_is_left_unused_gets_a_warning():
    _, warnings = parse_city(IDS, "from,to,km,one way\n1,2,4,yes\n3,3,1,no\n")
    assert warnings == [
        "neighbourhoods, line 4: no street reaches 'Poço Fundo'",
        "streets, line 1: the column 'one way' is not used",
        "streets, line 3: the street from 'Poço Fundo' to itself is left out",
    ]


@given(
    st.lists(st.tuples(st.permutations(NAMES.splitlines()), st.integers(0, 9999)), min_size=1),
    st.permutations(range(3)),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
)
def test_any_streets_are_read_back(streets, order, separator, mark):
    rows = [[*ends[:2], f"{length // 100}{mark}{length % 100:02}"] for ends, length in streets]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([row[i] for i in order] for row in [["de", "para", "km"], *rows])
    assert parse_city(NAMES, text.getvalue()).city.streets == [(*ends[:2], length * 10) for ends, length in streets]


SCRAPS = st.lists(st.sampled_from([*'12,,;;\n\n"-.²', "Moinho", "from,to,km\n", "id,name\n"])).map("".join)


@given(st.just(IDS) | SCRAPS, SCRAPS)
def test_scraps_give_a_whole_city_or_a_message(neighbourhoods, streets):
    try:
        city, _ = parse_city(neighbourhoods, streets)
    except Failure as failure:
        assert str(failure).startswith(("neighbourhoods", "streets"))
    else:
        assert all({one, other} <= set(city.centres) and metres >= 0 for one, other, metres in city.streets)


@pytest.mark.parametrize(
    "length", ["1 500 m", "1500 metros", "1\u202f500,0 M", "1,5 quilómetros", "1.5 kms", "1.5E+00"]
)
def test_a_length_may_have_spaces_between_thousands_and_its_unit(length):
    assert parse_city(IDS, f"from;to;km\n1;2;{length}\n2;3;2\n").city.streets == STREETS


def test_a_workbook_may_hold_both_tables_and_its_numbers_are_in_no_doubt(tmp_path):
    names = [["nome", "lat", "lon"], ["Eira", 38.711, -9.137], ["Moinho", 38.718, -9.131]]
    streets = [["de", "para", "km"], ["Eira", "Moinho", 1.234]]
    (both := tmp_path / "both.xlsx").write_bytes(workbook(Notas=[["De 2026"]], Ruas=streets, Bairros=names))
    (one := tmp_path / "one.xlsx").write_bytes(workbook(Ruas=streets))
    (other := tmp_path / "other.csv").write_text("name,lat,lon\nEira,38.711,-9.137\nMoinho,38.718,-9.131\n")
    assert read_city_files(both) == read_city_files(one, other)
    assert read_city_files(both).city.streets == [("Eira", "Moinho", 1234)]
    with pytest.raises(Failure, match="is one table; a city takes two"):
        read_city_files(one)
    with pytest.raises(Failure, match="could both be the streets"):
        read_city_files(both, one)
