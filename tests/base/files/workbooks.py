"""Workbooks from a writer that is not the library which reads them."""

import io
import zipfile

import xlsxwriter


def workbook(adjust=lambda _book: None, **sheets):
    """Each sheet is rows of cells. A cell is a value, or a value and its number format."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, form = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(number, column, value, form and book.add_format({"num_format": form}))
        adjust(book)
    return data.getvalue()


def rewritten(data, old, new, part="xl/worksheets/sheet1.xml"):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read(part)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new, 1) if name == part else source.read(name))
    return result.getvalue()
