"""The options of the commands that read tables."""

import click

from dispatchd.base.files.code_pages import encoding_named


def _encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    try:
        return None if name is None else encoding_named(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    callback=_encoding,
    help="Such as mac-roman or cp850. Default: UTF-8, UTF-16 or Windows-1252, by the content.",
)
sheet_option = click.option(
    "--sheet", "sheets", metavar="NAME", multiple=True, help="The sheet to read, if a workbook has several that fit."
)
