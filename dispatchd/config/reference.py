"""The reference of settings, in Markdown, from the sections' own fields, defaults and docstrings."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from datetime import time
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic_core import PydanticUndefined

from dispatchd.base.field_notes import field_notes
from dispatchd.config import Config
from dispatchd.config.section import Section

_MOST_SHOWN = 10


class Setting(NamedTuple):
    key: str
    default: str
    meaning: str


def settings(section: type[Section] = Config, usual: Section | None = None, prefix: str = "") -> Iterator[Setting]:
    """A section that holds others is listed itself only if there is something to say of it."""
    notes = field_notes(section)
    for name, field in section.model_fields.items():
        default = getattr(usual, name) if usual else field.get_default()
        note, inner = " ".join(notes.get(name, "").split()), _section_in(field.annotation)
        if note or not inner:
            choices = "" if inner else " or ".join(f"`{each}`" for each in _choices_in(field.annotation))
            yield Setting(prefix + name, _shown(default), f"{choices}. {note}" if choices else note)
        if inner and get_origin(field.annotation) is dict:
            yield from settings(inner, None, f"{prefix}{name}.NAME.")
        elif inner:
            yield from settings(inner, default, f"{prefix}{name}.")


def reference() -> str:
    tables: dict[str, list[str]] = {}
    for key, default, meaning in settings():
        top = key.partition(".")[0]
        section = _section_in(Config.model_fields[top].annotation)
        heading = f"## {top}\n\n{_purpose(section)}" if section else "## The site"
        tables.setdefault(heading, []).append(f"| `{key}` | {default} | {meaning.removesuffix('.')} |")
    head = "| Key | Default | Meaning |\n|---|---|---|"
    return "\n".join("\n".join([heading, "", head, *rows, ""]) for heading, rows in tables.items())


def _purpose(section: type[Section]) -> str:
    return inspect.cleandoc(section.__doc__ or sys.modules[section.__module__].__doc__ or "")


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _choices_in(annotation: Any) -> tuple[Any, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return () if get_origin(annotation) is dict else sum(map(_choices_in, get_args(annotation)), ())


def _shown(default: Any) -> str:
    if isinstance(default, Section) or default is PydanticUndefined:
        return ""
    if isinstance(default, Mapping):
        default = [f"{key}: {each:%H:%M}" if isinstance(each, time) else key for key, each in default.items()]
    if isinstance(default, list | tuple | frozenset):
        listed = ", ".join(f"`{each}`" for each in list(default)[:_MOST_SHOWN])
        return listed + ", …" * (len(default) > _MOST_SHOWN) or "none"
    if isinstance(default, bool):
        return f"`{str(default).lower()}`"
    if isinstance(default, int | float):
        return str(default)
    return "none" if default is None else f"`{default}`"
