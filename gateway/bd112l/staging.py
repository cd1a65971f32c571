"""A file's rows as the text that `queries.STAGE` copies."""

from collections.abc import Iterable, Iterator

from gateway.bd112l.envelope import FILLED, Envelope
from gateway.bd112l.rows import CLEAN_ROW, TELEPHONE, PostalCheck, Row, is_applied, read_row

_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;"})
_POSTAL = slice(Row._fields.index("postal_code"), Row._fields.index("postal_name") + 1)


def staged_text(blocks: Iterable[list[str]], envelope: Envelope, postal_check: PostalCheck | None) -> Iterator[str]:
    is_clean, first = CLEAN_ROW.fullmatch, 1
    footer_line, counts_blank_lines = envelope.footer_line, envelope.counts_blank_lines
    for lines in blocks:
        yield "".join(
            [
                f"{place};;;;{line}\n"
                if is_clean(line) and (not postal_check or postal_check(*line.split(";")[_POSTAL]))
                else _examined(place, line, postal_check)
                for place, line in enumerate(lines, first)
                if 1 < place < footer_line and (counts_blank_lines or FILLED.search(line))
            ]
        )
        first += len(lines)


def _examined(place: int, line: str, postal_check: PostalCheck | None) -> str:
    row, faults = read_row(line, postal_check)
    number = row.number if TELEPHONE.fullmatch(row.number) else ""
    entries = [(*fault, "", *Row("", number)) for fault in faults]
    if is_applied(faults):
        entries.append(("", "", "", *row))
    return "".join(f"{place};{';'.join([field and field.translate(_ESCAPES) for field in each])}\n" for each in entries)
