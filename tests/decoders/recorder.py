"""A stack whose messages are kept for a test to look at."""

from decoders.assumptions import Assumptions
from decoders.context import Context, Tally
from decoders.stack import Stack
from tests.decoders.wire import ethernet, sctp


class Recorder:
    def __init__(self, link_type, /, *frames, **assumed):
        self.messages, self.tally = [], Tally()
        stack = Stack(Context(self.tally, Assumptions(**assumed)), self)
        timed = (frame if isinstance(frame, tuple) else (0, frame) for frame in frames)
        stack.push((int(seconds * 10**9), 0, link_type, frame) for seconds, frame in timed)
        stack.close()

    def isup(self, *arguments, sequence=None):
        self.messages.append(arguments)

    q931 = isup

    def sip(self, message):
        self.messages.append((message.call_id, message.body))

    def expire(self):
        pass

    @property
    def contents(self):
        return [message[-1] for message in self.messages]


def over_sctp(*chunks, tag=7, host=1):
    return ethernet(sctp(*chunks, tag=tag), host)
