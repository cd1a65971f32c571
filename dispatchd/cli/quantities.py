"""An option's or an argument's number, read as all numbers are."""

from typing import Any

import click

from dispatchd.base.files.numbers import whole_number


class Whole(click.IntRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        """It may have the # with which incidents and packets are printed."""
        try:
            number = whole_number(str(value).removeprefix("#"))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if self.min is not None and number < self.min:
            self.fail(f"should be at least {self.min:,}", param, ctx)
        if self.max is not None and number > self.max:
            self.fail(f"should be at most {self.max:,}", param, ctx)
        return number


class Positive(click.FloatRange):
    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(str(value).replace(",", "."))
        except ValueError:
            number = 0
        if not number > 0:  # Also NaN.
            self.fail(f"should be a number above 0, not {value!r}", param, ctx)
        return number
