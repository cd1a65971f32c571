"""This control room as a UCRI2 participant."""

from dispatchd.base.values import Line
from dispatchd.config.section import Positive, Section
from dispatchd.config.ucri2_broker import Broker, Oid
from dispatchd.config.ucri2_mapping import Mapping


class Entry(Section):
    """How the broker's registry describes us."""

    system_name: Line = "dispatchd"
    operator_name: Line | None = None
    operator_short_name: Line | None = None
    support_phone: Line | None = None
    support_email: Line | None = None
    support_address: Line | None = None


class Ucri2(Section):
    broker: Broker | None = None
    entry: Entry = Entry()
    mapping: Mapping = Mapping()
    answer_timeout_s: Positive = 120
    accept_from: tuple[Oid, ...] = ()
    reject_from: dict[Oid, str] = {}
    """Each peer whose incidents are refused without an operator, with the cause to give."""
