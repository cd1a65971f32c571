import contextlib
import io
import re
import zipfile
import zlib
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.errors import Failure
from tests.base.files.test_table import read as read_table
from tests.base.files.workbooks import rewritten, workbook

HEADER = ["name", "km"]
PLAIN = workbook(Ruas=[HEADER, ["A", 1]])


def read(data, warnings=None, **given):
    return read_table(data, warnings, source="f.xlsx", **given)


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (912345678.0, "912345678"),
        ((351912345678, "0.00E+00"), "351912345678"),
        ((912345678, '"+351 "000\\ 000\\ 000'), "+351 912 345 678"),
        ((351912345678, "+0"), "+351912345678"),
        ((912345678, "[<=999999999]###\\ ###\\ ###;\\(###\\)\\ ###\\ ###\\ ###"), "912345678"),
        ((101, "0000"), "0101"),
        ((1234567890, "000\\.000\\.000\\-00"), "012.345.678-90"),
        ((1100521, "0000-000"), "1100-521"),
        ((12500, "#,##0"), "12500"),
        ((1500, '#,##0" m"'), "1500 m"),
        ((1.26, "0.0\\ \\k\\m"), "1.26 km"),
        ((1.6, "0"), "1.6"),
        (0.1 + 0.2, "0.3"),
        (-0.00001, "-0.00001"),
        (0, "0"),
        ((0.5, "0%"), "50%"),
        (True, "true"),
        ((date(2026, 3, 2), "dd/mm/yyyy"), "2026-03-02"),
        ((datetime(2026, 3, 2, 8, 30), "dd/mm/yyyy hh:mm"), "2026-03-02 08:30"),  # noqa: DTZ001
        ((time(8), "h:mm"), "08:00"),
        ((timedelta(hours=24), "[h]:mm"), "24:00"),
        (" Bele\u0301m\r\n norte\xa0", "Belém norte"),
    ],
    ids=str,
)
def test_a_cell_reads_as_its_author_means_it(cell, text):
    assert read(workbook(Ruas=[["Ruas de 2026"], [], HEADER, ["A", cell]])) == [("A", text)]


def test_a_formula_gives_its_result_and_one_without_is_named():
    def with_result(result):
        return workbook(lambda book: book.worksheets()[0].write_formula("B2", "=1+1", None, result), Ruas=[HEADER, "A"])

    assert read(with_result(2)) == [("A", "2")]
    for result, cause in [("#N/A", "holds the error '#N/A'"), ("", "is a formula with no saved result")]:
        with pytest.raises(Failure, match=f"f.xlsx, sheet 'Ruas', row 2: km: {cause}"):
            read(with_result(result))
    assert read(workbook(Ruas=[[*HEADER, "note"], ["A", 1, "#N/A"]]), []) == [("A", "1")]


def test_a_cell_merged_downwards_counts_in_each_row():
    def merge(book):
        book.worksheets()[0].merge_range("A1:B1", "Ruas")
        book.worksheets()[0].merge_range("A3:A4", "A")

    assert read(workbook(merge, Ruas=[[], HEADER, [None, 1], [None, 2]])) == [("A", "1"), ("A", "2")]


def test_neither_far_formatting_nor_a_wrong_stated_size_matters():
    far = workbook(
        lambda book: book.worksheets()[0].write_blank("XFD1048576", None, book.add_format()), R=[HEADER, "A1"]
    )
    assert read(far) == read(rewritten(PLAIN, b'ref="A1:B2"', b'ref="A1"')) == [("A", "1")]


def test_the_one_sheet_that_fits_is_read_and_two_need_a_choice():
    sheets = {"Notas": [["Feito em Março"]], "Vazia": [], "Novas": [HEADER, "A1"], "Velhas": [HEADER, "B2"]}
    hidden = workbook(lambda book: book.worksheets()[3].hide(), **sheets)
    assert read(hidden, warnings := []) == [("A", "1")]
    assert warnings == ["f.xlsx, sheet 'Notas': is not read, for it has no header that fits"]
    assert read(hidden, sheets=["velhas"]) == [("B", "2")]
    with pytest.raises(Failure, match=r"'Novas' and .* 'Velhas' could both be the table; choose with --sheet"):
        read(workbook(**sheets))
    with pytest.raises(Failure, match="no sheet called 'Nova' has rows; did you mean 'Novas'"):
        read(hidden, sheets=["Nova"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN[:-100], "a damaged workbook"),
        (rewritten(PLAIN, b"</sheetData>", b""), "a damaged workbook"),
        (PLAIN.replace(b"[Content_Types].xml", b"[Content_Other].xml"), "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "an .xls workbook, or one with a password"),
        (workbook(Ruas=[]), "no rows"),
        (rewritten(PLAIN, b"<sheetData>", b"<sheetData>" + b" " * 5_000_000), "unpacks to more than 5,000,000 bytes"),
        (rewritten(PLAIN, b"<sheetData>", b"<sheetData>" + b"<a/>" * 400_000), "too many cells"),
        (rewritten(PLAIN, b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'), "XML entities"),
        (rewritten(PLAIN, b'<row r="2"', b'<row r="999999999"'), "reaches row 999,999,999"),
        (rewritten(PLAIN, b'r="B2"', b'r="XFD2"'), "column 16,384"),
        (workbook(Ruas=[["x" * 30_000]] * 200), "more than 5,000,000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_sound_workbook_or_is_past_a_limit_is_refused_in_words(data, message):
    with pytest.raises(Failure, match=f"^f.xlsx.*{re.escape(message)}"):
        read(data)


@given(st.sampled_from([b'r="B2"', b't="s"', b"<v>1</v>", b'r="2"', b"<sheetData>"]), st.text('<>/"=rtsv019-. ABe'))
def test_a_damaged_sheet_is_read_or_refused_in_words(old, new):
    with contextlib.suppress(Failure):
        assert len(read(rewritten(PLAIN, old, new.encode()), [])) <= 1


def test_a_part_that_is_longer_than_it_says_is_refused():
    data = io.BytesIO(PLAIN)
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/a.png", bytes(6_000_000))
        part = archive.getinfo("xl/media/a.png")
        part.file_size, part.CRC = 1, zlib.crc32(bytes(1))
    with pytest.raises(Failure, match="a damaged workbook"):
        read(data.getvalue())
