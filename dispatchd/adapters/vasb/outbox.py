"""The app's mail. A letter that the server defers is kept in memory only, since it holds a token."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from dispatchd.site.mail import AddressRefused, MailDeferred, Mailer, MailUnavailable

_MOST_WAITING = 1000
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1, 30
_AT_ONCE = 4  # Of the mailer's threads; the rest are for new sign-ups.
_DEFERRAL_ALARM_S = 15
_PROBE_EVERY_S = 30

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Letter:
    recipient: str
    subject: str
    text: str
    expires_at: float
    due_at: float
    pause_s: float = _FIRST_PAUSE_S


class Outbox:
    def __init__(
        self, mailer: Mailer, set_alarm: Callable[[str | None], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._mailer, self._set_alarm, self._clock = mailer, set_alarm, clock
        self._waiting: list[_Letter] = []
        self._failing_since: float | None = None
        self._probe_at = 0.0

    async def post(self, recipient: str, subject: str, text: str, lifetime_s: float) -> None:
        """Returns once it is sent, or kept to be sent later. Otherwise it raises MailUnavailable."""
        letter = _Letter(recipient, subject, text, self._clock() + lifetime_s, self._clock() + _FIRST_PAUSE_S)
        try:
            await self._send(letter)
        except MailDeferred:
            if len(self._waiting) >= _MOST_WAITING:
                raise
            self._waiting.append(letter)

    async def go_round(self) -> None:
        now = self._clock()
        if expired := sum(letter.expires_at <= now for letter in self._waiting):
            log.warning("%d sign-up tokens expired before the mail server would take them", expired)
            self._waiting = [letter for letter in self._waiting if letter.expires_at > now]
        due = sorted((letter for letter in self._waiting if letter.due_at <= now), key=lambda letter: letter.due_at)
        await asyncio.gather(*map(self._retry, due[:_AT_ONCE]))
        if self._failing_since is None:
            self._set_alarm(None)  # An earlier run may have left it.
        elif not self._waiting and now >= self._probe_at:  # Otherwise the alarm would last until the next sign-up.
            self._probe_at = now + _PROBE_EVERY_S
            with contextlib.suppress(MailUnavailable):
                await self._mailer.probe()
                self._note_success()

    async def _retry(self, letter: _Letter) -> None:
        letter.pause_s = min(2 * letter.pause_s, _LONGEST_PAUSE_S)
        letter.due_at = self._clock() + letter.pause_s
        try:
            await self._send(letter)
        except AddressRefused:
            log.warning("the mail server refused the address of a sign-up that it had deferred")
        except MailUnavailable:
            return
        self._waiting.remove(letter)

    async def _send(self, letter: _Letter) -> None:
        try:
            await self._mailer.send(letter.recipient, letter.subject, letter.text)
        except AddressRefused:
            raise
        except MailUnavailable as error:
            now = self._clock()
            self._failing_since = now if self._failing_since is None else self._failing_since
            self._probe_at = now + _PROBE_EVERY_S
            if not isinstance(error, MailDeferred) or now - self._failing_since >= _DEFERRAL_ALARM_S:
                self._set_alarm(f"the 193 app's sign-up tokens cannot be sent: {error}")
            raise
        self._note_success()

    def _note_success(self) -> None:
        self._failing_since = None
        self._set_alarm(None)
