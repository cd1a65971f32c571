"""What `config check` finds."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, Self

from dispatchd.base.errors import Failure
from dispatchd.site.layout import Site

Findings = Iterator[tuple[Literal["error", "warning", "note"], str]]


class Ports(NamedTuple):
    """What a setting will listen on."""

    key: str
    host: str
    numbers: range

    @classmethod
    def one(cls, key: str, host: str, port: int) -> Self:
        """Port 0 is any free one, and so clashes with none."""
        return cls(key, host, range(port or 1, port + 1))


def tried(load: Callable[[], object]) -> Findings:
    """Checks use the daemon's own readers, so that the two cannot disagree."""
    try:
        load()
    except Failure as failure:
        yield "error", str(failure)
    except OSError as error:
        yield "error", f"{error.filename}: {error.strerror}"


def unknown_types(site: Site, key: str, names: Iterable[str | None]) -> Findings:
    for name in names:
        if name and name not in site.config.dispatch.incident_types:
            yield "error", f"{key}: {name!r} is not in dispatch.incident_types"
