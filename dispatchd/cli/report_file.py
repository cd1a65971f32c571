"""Where a report may be written."""

import os
import tempfile
from pathlib import Path

from dispatchd.base.errors import Failure


def check_destination(path: Path) -> None:
    """Before the work, so that none is wasted. `--report *.pcap` must not cost a capture."""
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
        if not path.exists():
            return
        if not path.is_file() or not os.access(path, os.W_OK):
            raise Failure(f"{path}: not a file that can be written")
        with path.open("rb") as file:
            start = file.read(64).lstrip().lower()
    except OSError as error:
        raise Failure(f"{path}: cannot be written: {error.strerror}") from None
    if start and not start.startswith((b"<!doctype html", b"<html")):
        raise Failure(f"{path}: exists and is not HTML, so a report will not replace it")
