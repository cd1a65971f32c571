"""From messages to calls: the sink of a stack."""

import threading

from decoders.context import Context
from gateway.calls import CallTable
from gateway.dss1_calls import Dss1Calls, References
from gateway.isup_calls import Circuits, IsupCalls
from gateway.rules import CallRules
from gateway.sip_calls import Dialogs, SipCalls
from gateway.summary import Summary


class CallsInProgress:
    """Trackers that share one follow a call from one stream into another. Each holds the lock while it reads."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.circuits = Circuits()
        self.references = References()
        self.dialogs = Dialogs()


class CallTracker(CallTable):
    """Follows emergency calls, or all calls."""

    def __init__(
        self, context: Context, rules: CallRules, summary: Summary, shared: CallsInProgress, *, all_calls: bool
    ) -> None:
        super().__init__(context, rules, summary, all_calls=all_calls)
        self._isup_calls, dss1 = IsupCalls(self, shared.circuits), Dss1Calls(self, shared.references)
        self.isup = self._isup_calls.hear
        self.q931, self.flush = dss1.hear, dss1.flush
        self.sip = SipCalls(self, shared.dialogs).hear

    def expire(self) -> None:
        super().expire()
        self._isup_calls.expire()
