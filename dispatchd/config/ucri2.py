"""This control room as a UCRI2 participant."""

from dispatchd.base.values import Line
from dispatchd.config.section import Positive, Section
from dispatchd.config.ucri2_broker import Broker, Oid
from dispatchd.config.ucri2_mapping import Mapping


class Entry(Section):
    """How the broker's registry describes us."""

    system_name: Line = "dispatchd"
    """This system's."""
    operator_name: Line | None = None
    """That of whoever runs it."""
    operator_short_name: Line | None = None
    """With none, the same."""
    support_phone: Line | None = None
    """For faults."""
    support_email: Line | None = None
    """Likewise."""
    support_address: Line | None = None
    """Likewise."""


class Ucri2(Section):
    broker: Broker | None = None
    """With none, UCRI2 is off."""
    entry: Entry = Entry()
    """Who we are, for our [registry entry](ucri2.md#enrolment)."""
    mapping: Mapping = Mapping()
    answer_timeout_s: Positive = 120
    """How long an [offer](ucri2.md#sending) of ours may go unanswered, or [news](ucri2.md#our-changes) undelivered,
    before an alarm."""
    accept_from: tuple[Oid, ...] = ()
    """Peers whose offers are accepted without an operator: `[1.2.3.1]`."""
    reject_from: dict[Oid, str] = {}
    """Peers whose offers are rejected, each with the cause: `{1.2.3.9: Outside our area}`."""
