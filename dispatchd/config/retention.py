"""How long personal data is kept."""

from typing import Annotated

from pydantic import Field

from dispatchd.config.section import Section


class Retention(Section):
    days: Annotated[int, Field(ge=1, le=36_500)] | None = None
    """From an incident's closing until its personal data is [erased](site.md#retention). With none, nothing is."""
