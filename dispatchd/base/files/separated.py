"""CSV text as rows, whatever its separator."""

import csv
import io
import re
from itertools import islice

from dispatchd.base.errors import Failure
from dispatchd.base.files.cells import Rows, tidy

SEPARATORS = ",;\t|"
_ROWS_TO_JUDGE_BY = 60


def likely_separator(text: str) -> str:
    """A comma may be decimal, so it is the last choice."""
    for separator in SEPARATORS[1:]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = (row for row in reader if any(map(tidy, row)))
        try:
            widths = [len(row) for row in islice(rows, _ROWS_TO_JUDGE_BY)]
        except csv.Error:  # Reading it in earnest will name the line.
            widths = [line.count(separator) + 1 for line in text.split("\n", _ROWS_TO_JUDGE_BY)[:-1]]
        if widths and 2 * widths.count(1) <= len(widths):
            return separator
    return ","


def separated_rows(text: str, source: str, separator: str) -> Rows:
    stream = io.StringIO(text)
    reader, line, start = csv.reader(stream, delimiter=separator, skipinitialspace=True), 1, 0

    def check_quotes(width: int) -> None:
        record = text[start : stream.tell()]
        if (offset := _unclosed_quote(record, separator, width)) is not None:
            place = line + record.count("\n", 0, offset)
            raise Failure(f'{source}, line {place}: a quote (") opens here and is not closed; close it or remove it')

    try:
        for row in reader:
            if reader.line_num > line or stream.tell() == len(text):
                check_quotes(len(row))
            cells = [tidy(cell) for cell in row]
            if any(cells) and not cells[0].startswith("sep="):
                yield line, cells
            line, start = reader.line_num + 1, stream.tell()
    except csv.Error:
        check_quotes(0)
        raise Failure(f"{source}, line {line}: a field of more than {csv.field_size_limit():,} characters") from None


def _unclosed_quote(record: str, separator: str, width: int) -> int | None:
    """A quote that runs to the end, or that some other quote on a later line ends by chance."""
    mark = re.escape(separator)
    lines = [line for line in record.split("\n") if line.strip()]
    are_whole_rows = width > 2 and all(line.count(separator) >= width - 1 for line in lines)
    for field in re.finditer(rf'(?:^|{mark}) *(?:"(?P<within>(?:[^"]|"")*+)(?P<end>")?)?(?P<after>[^{mark}]*)', record):
        if field["within"] is None:
            continue
        if not field["end"] or ("\n" in field["within"] and (field["after"].strip() or are_whole_rows)):
            return field.start("within")
    return None
