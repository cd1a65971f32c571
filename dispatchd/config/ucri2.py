"""This control room as a UCRI2 participant."""

from typing import Annotated

from pydantic import StringConstraints

from dispatchd.config.section import Positive, Section
from dispatchd.config.ucri2_broker import Broker
from dispatchd.config.ucri2_mapping import Mapping

Oid = Annotated[str, StringConstraints(pattern=r"^[0-9]+(\.[0-9]+)*\.?$", max_length=200)]


class Ucri2(Section):
    broker: Broker | None = None
    mapping: Mapping = Mapping()
    answer_timeout_s: Positive = 120
    accept_from: tuple[Oid, ...] = ()
    reject_from: dict[Oid, str] = {}
    """Each peer whose incidents are refused without an operator, with the cause to give."""
