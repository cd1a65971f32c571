"""An option's or an argument's choices, matched as all names are."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import click

from dispatchd.base.files.typed_names import name_for, spelling_hint

Command = TypeVar("Command", bound=Callable[..., Any])


class Choice(click.Choice[str]):
    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        """An alias is taken for the name that it stands for, and is not listed."""
        self._names, self._aliases = list(names), aliases or {}
        super().__init__([*self._names, *self._aliases])

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str | None:
        return click.Choice(self._names).get_metavar(param, ctx)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if not (name := name_for(value, self.choices)):
            self.fail(
                f"{value!r} is not one of {', '.join(self._names)}{spelling_hint(value, self._names)}", param, ctx
            )
        return self._aliases.get(name, name)


def formats(*more: str) -> Callable[[Command], Command]:
    """`--format`. Each line of `jsonl` is one JSON value."""
    names = Choice(["table", "jsonl", *more], {"json": "jsonl"})
    return click.option("--format", "form", type=names, default="table", show_default=True)
