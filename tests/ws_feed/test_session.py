import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from ws_feed.session import FRAME_BURST, FRAMES_PER_SECOND, FrameAllowance, Session, Timers, Unresponsive


def in_silence(session):
    """The (time, frame) of each send while the consumer says nothing, and the time of giving up."""
    sends = []
    with pytest.raises(Unresponsive):
        for _ in range(100):
            sends.append((session.deadline, session.expire(session.deadline)))
    return sends, session.deadline


def test_a_packet_is_sent_five_times_45_seconds_apart():
    session = Session(Timers(), 0)
    assert session.send(1, "body", 0) == "body"
    assert in_silence(session) == ([(45, "body"), (90, "body"), (135, "body"), (180, "body")], 225)


def test_five_keepalives_go_a_minute_apart():
    assert in_silence(Session(Timers(), 0)) == ([(time, "KEEP_ALIVE") for time in (60, 120, 180, 240, 300)], 360)


def test_an_echo_of_the_fifth_keepalive_starts_the_count_again():
    session = Session(Timers(), 0)
    for _ in range(5):
        session.expire(session.deadline)
    session.receive("KEEP_ALIVE", 359)
    sends, _ = in_silence(session)
    assert [time for time, _ in sends] == [360, 420, 480, 540, 600]


def test_a_packet_does_not_wait_for_a_keepalive_and_has_its_own_five_tries():
    session = Session(Timers(), 0)
    for _ in range(5):
        session.expire(session.deadline)
    assert session.send(1, "body", 301) == "body"
    session.receive("KEEP_ALIVE", 302)
    assert in_silence(session)[1] == 301 + 225


def test_an_acknowledgement_may_end_in_a_line_break():
    session = Session(Timers(), 0)
    session.send(12, "body", 0)
    assert session.receive("12\r\n", 10)
    assert (session.acknowledged, session.in_flight, session.deadline) == (12, None, 70)


def test_only_one_packet_is_in_flight():
    session = Session(Timers(), 0)
    session.send(1, "first", 0)
    with pytest.raises(RuntimeError, match="packet 1"):
        session.send(2, "second", 0)


def test_the_allowance_takes_a_burst_then_a_steady_rate_and_any_number_of_answers():
    allowance = FrameAllowance(0)
    for _ in range(10 * FRAME_BURST):
        allowance.grant_answer()
        assert allowance.spend(0)
    assert all(allowance.spend(1000) for _ in range(FRAME_BURST))
    assert all(allowance.spend(1001) for _ in range(FRAMES_PER_SECOND))
    assert not allowance.spend(1001)


class AnyConsumer(RuleBasedStateMachine):
    """Checks the session against the record of what was sent since the consumer's last valid answer."""

    def __init__(self):
        super().__init__()
        self.now = self.last_acknowledged = 0
        self.reconnect()

    def reconnect(self):
        self.session = Session(Timers(), self.now)
        self.unanswered, self.due, self.awaited = [], self.now + 60, None

    @precondition(lambda self: self.awaited is None)
    @rule()
    def publish(self):
        self.awaited = self.last_acknowledged + 1
        self.unanswered = [self.session.send(self.awaited, f"packet {self.awaited}", self.now)]
        self.due = self.now + 45

    @rule(seconds=st.integers(0, 400))
    def wait(self, seconds):
        end = self.now + seconds
        while self.due <= end:
            self.now = self.due
            if len(self.unanswered) == 5:
                with pytest.raises(Unresponsive):
                    self.session.expire(self.now)
                self.reconnect()
            else:
                self.unanswered.append(self.session.expire(self.now))
                self.due += 45 if self.awaited else 60
        self.now = end

    @rule(text=st.just("KEEP_ALIVE") | st.integers(-1, 4).map(str) | st.text().map(str.strip))
    def say(self, text):
        is_acknowledgement = self.awaited is not None and text == str(self.awaited)
        assert self.session.receive(text, self.now) == is_acknowledgement
        if is_acknowledgement:
            assert self.session.acknowledged == self.awaited
            self.last_acknowledged, self.awaited, self.unanswered, self.due = self.awaited, None, [], self.now + 60
        elif text == "KEEP_ALIVE" and self.awaited is None:
            self.unanswered = []

    @precondition(lambda self: self.awaited)
    @rule()
    def acknowledge(self):
        self.say(str(self.awaited))

    @invariant()
    def agrees(self):
        assert (self.session.in_flight, self.session.deadline) == (self.awaited, self.due)
        assert set(self.unanswered) <= {f"packet {self.awaited}" if self.awaited else "KEEP_ALIVE"}


TestAnyConsumer = AnyConsumer.TestCase
