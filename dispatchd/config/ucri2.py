"""This control room as a UCRI2 participant."""

from dispatchd.config.section import Positive, Section
from dispatchd.config.ucri2_broker import Broker, Oid
from dispatchd.config.ucri2_mapping import Mapping


class Ucri2(Section):
    broker: Broker | None = None
    mapping: Mapping = Mapping()
    answer_timeout_s: Positive = 120
    accept_from: tuple[Oid, ...] = ()
    reject_from: dict[Oid, str] = {}
    """Each peer whose incidents are refused without an operator, with the cause to give."""
