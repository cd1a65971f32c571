"""One carrier's FTP session (RFC 959, RFC 4217). All of it runs on the server's thread."""

import asyncio
import logging
import math
import sys
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

import psycopg
from OpenSSL import SSL
from pyftpdlib.exceptions import FilesystemError
from pyftpdlib.handlers import TLS_DTPHandler, TLS_FTPHandler

from dispatchd.adapters.bd112l import accounts
from dispatchd.adapters.bd112l.accounts import Login
from dispatchd.adapters.bd112l.ftps_area import (
    NAME_RULE,
    STILL_WAITING,
    AreaRights,
    CarrierArea,
    Upload,
    is_plain_name,
    is_temporary,
    make_boxes,
)
from dispatchd.adapters.bd112l.ftps_deadlines import CLOSING_S, TlsDeadlines
from dispatchd.base.errors import Failure, Throttled
from dispatchd.base.files.text import printable
from dispatchd.base.seating import Seating
from dispatchd.base.store.database import error_summary
from dispatchd.config.ftps import Ftps
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site

T = TypeVar("T")

_ANSWER_POLL_S = 0.02
_LOGIN_PATIENCE_S = 30
_LOGIN_REVIEW_S = 5
_MOST_UNREAD_REPLIES = 100
# Without PORT and EPRT the server never dials out, so it cannot be used to bounce (RFC 2577 §3).
_LEFT_OUT = {"PORT", "EPRT", "APPE", "STOU", "MKD", "XMKD", "RMD", "XRMD", "MFMT", "REIN", "SITE CHMOD"}
_COMMANDS = {name: rule for name, rule in TLS_FTPHandler.proto_cmds.items() if name not in _LEFT_OUT} | {
    "SITE PSWD": {"perm": None, "auth": True, "arg": True, "help": "Syntax: SITE PSWD <SP> old <SP> new."}
}

log = logging.getLogger(__name__)


class _Transfer(TlsDeadlines, TLS_DTPHandler):  # type: ignore[misc]
    handshake_s = 30  # Clients connect first, and shake hands only once their command is answered.

    def __init__(self, sock: object, session: "Session") -> None:
        self.timeout = session.timeout
        super().__init__(sock, session)

    def handle_failed_ssl_handshake(self) -> None:
        if self._initialized:
            super().handle_failed_ssl_handshake()
        else:  # The client dropped it after a refusal. A second reply would put the two out of step.
            self.close()

    def handle_error(self) -> None:
        cause = getattr(sys.exception(), "__cause__", None)
        if isinstance(self.file_obj, Upload) and isinstance(cause, OSError):
            self.file_obj.close()
            self._resp = (f"552 {cause.strerror}; nothing was kept.", log.warning)
        else:
            self.log_exception(self)
            self._resp = ("426 Transfer aborted.", log.info)
        self._error = True
        self.close()

    def close(self) -> None:
        """An upload is on disk before it is confirmed. One that was cut is delivered too, to be answered with 15A."""
        upload = self.file_obj
        if isinstance(upload, Upload) and not upload.closed and (upload.size or self.transfer_finished):
            try:
                upload.deliver()
            except (OSError, FilesystemError) as error:
                self._resp = (f"451 {getattr(error, 'strerror', error)}; nothing was kept.", log.warning)
        super().close()


class _NoFreePort(Exception):
    pass


class _Listener(TLS_FTPHandler.passive_dtp):  # type: ignore[misc]
    _has_tried_the_range = False

    def bind(self, address: tuple[str, int]) -> None:
        """With the range full, the base class takes any port, at which a client would wait on the firewall."""
        if self._has_tried_the_range and not address[1]:
            self.close()
            raise _NoFreePort
        self._has_tried_the_range = bool(address[1])
        super().bind(address)


class Session(TlsDeadlines, TLS_FTPHandler):  # type: ignore[misc]
    site: Site
    settings: Ftps
    seating: Seating
    room: ControlRoom
    room_loop: asyncio.AbstractEventLoop

    banner = "BD-112L. TLS is required."
    tls_control_required = tls_data_required = True
    proto_cmds = _COMMANDS
    dtp_handler = _Transfer
    passive_dtp = _Listener
    abstracted_fs = CarrierArea
    auth_failed_timeout = 1

    _login: Login
    _checking_password = False
    _closing_within_s = math.inf

    def handle(self) -> None:
        if self.seating.admit(self, self.remote_ip, self.abort):
            self.call_later(_LOGIN_PATIENCE_S, lambda: None if self.authenticated else self.abort())
            super().handle()
        else:
            self.handle_max_cons()

    def del_channel(self, *arguments: object) -> None:
        """Every way of closing ends here. `on_disconnect` comes too late for a client that dials again at once."""
        if self._closed:
            self.seating.leave(self)
        super().del_channel(*arguments)

    def push(self, data: str) -> None:
        super().push(data)
        if len(self.producer_fifo) > _MOST_UNREAD_REPLIES:
            self.close_when_done(0)

    def close_when_done(self, patience_s: float = CLOSING_S) -> None:
        """The peer may never read its last reply."""
        if not self._closed and patience_s < self._closing_within_s:
            self._closing_within_s = patience_s
            self.call_later(patience_s, self.abort)
        super().close_when_done()

    def pre_process_command(self, line: str, cmd: str, arg: str) -> None:
        if self._checking_password:
            self.respond("503 Wait for the reply to the password.")
        else:
            super().pre_process_command(line, cmd, arg)

    def _make_epasv(self, extmode: bool = False) -> None:
        try:
            super()._make_epasv(extmode)
        except _NoFreePort:
            self.seating.note_shed("all of its passive ports are taken")
            self.respond("425 All passive ports are taken; try again later.", logfun=log.warning)

    def ftp_AUTH(self, line: str) -> None:
        self.ac_in_buffer = b""  # What came in the clear must not pass for part of the TLS session.
        if not self.authenticated:
            self.seating.mark_idle(self)
        super().ftp_AUTH(line)

    def ftp_PROT(self, line: str) -> None:
        if line.upper() == "C":
            self.respond("534 TLS is required on the data channel.")
        else:
            super().ftp_PROT(line)

    def ftp_USER(self, line: str) -> None:
        if self.authenticated:
            self.respond("503 Already logged in.")
        else:
            super().ftp_USER(line)

    def ftp_PASS(self, line: str) -> None:
        if self.authenticated or not self.username:
            super().ftp_PASS(line)  # It refuses.
        else:
            self._check_password(
                accounts.log_in(self.room, self.username, line, self.remote_ip),
                self._admit,
                lambda refusal: self.handle_auth_failed(f"{refusal}.", ""),
            )

    def ftp_SITE_PSWD(self, line: str) -> None:
        def changed(login: Login) -> None:
            self._login = login
            self.respond("200 Password changed.")

        if len(words := line.split()) != 2:
            self.respond("501 Syntax: SITE PSWD old new. A password has no spaces.")
        else:
            self._check_password(
                accounts.change_own_password(self.room, self._login, *words),
                changed,
                lambda refusal: self.respond(f"550 Not changed: {refusal}."),
            )

    def ftp_STOR(self, file: str) -> None:
        if refusal := self._upload_refusal(Path(file)):
            self._restart_position = 0
            self.respond(refusal, logfun=log.info)
            return
        if self._in_dtp_queue:  # An earlier upload never got its connection.
            self._in_dtp_queue[0].close()
        super().ftp_STOR(file)

    def _upload_refusal(self, target: Path) -> str | None:
        if not is_plain_name(target.name):
            return f"553 {NAME_RULE}."
        if self._restart_position:
            return "554 An upload cannot be resumed; send the whole file."
        if self.data_channel and self.data_channel.file_obj:
            return "450 Another transfer is in progress."
        if target.exists() and not is_temporary(target.name):
            return f"450 {STILL_WAITING}."
        if len(list(target.parent.iterdir())) >= self.settings.max_inbox_files:
            return f"452 The inbox holds at most {self.settings.max_inbox_files} files; wait for their answers."
        return None

    def _admit(self, login: Login) -> None:
        folder = self.site.carrier_folder(login.operator)
        make_boxes(folder)
        self._login, self.username = login, login.operator
        self.handle_auth_success(str(folder.resolve()), "", "Upload to inbox; the answers are in outbox.")
        self.authorizer = AreaRights(self.fs)
        self._review_login_later()

    def _review_login_later(self) -> None:
        """Not by `call_later`: pyftpdlib logs a traceback if a close cancels a timer that is due in the same turn."""
        self.ioloop.call_later(_LOGIN_REVIEW_S, self._review_login, _errback=self.handle_error)

    def _review_login(self) -> None:
        """End the session once its account is removed, or is given another password from elsewhere."""
        if self._closed:
            return
        login = self._login

        def reviewed(holds: Future[bool]) -> None:
            if holds.exception() or holds.result() or self._checking_password or login != self._login:
                self._review_login_later()
            else:
                self.respond("421 The account has changed; log in again.", logfun=log.info)
                self.close()

        self._ask(accounts.still_holds(self.room, login), reviewed)

    def _check_password(
        self, check: Coroutine[Any, Any, Login], accept: Callable[[Login], None], refuse: Callable[[Failure], None]
    ) -> None:
        def checked(outcome: Future[Login]) -> None:
            self._checking_password = False
            try:
                accept(outcome.result())
            except Throttled as refusal:
                self._hang_up(str(refusal).capitalize())
            except Failure as refusal:
                refuse(refusal)
            except psycopg.Error as error:
                log.warning("a carrier's password cannot be checked: %s", error_summary(error))
                self._hang_up("Passwords cannot be checked now; try again later")
            if not self.authenticated:
                self.seating.mark_idle(self)

        self._checking_password = True
        self.seating.mark_busy(self)
        self._ask(check, checked)

    def _hang_up(self, reason: str) -> None:
        self.respond(f"421 {reason}.", logfun=log.warning)
        self.close_when_done()

    def _ask(self, question: Coroutine[Any, Any, T], then: Callable[[Future[T]], None]) -> None:
        """Have the daemon's loop answer, while other sessions go on. No other thread can wake pyftpdlib's loop."""
        answer = asyncio.run_coroutine_threadsafe(question, self.room_loop)

        def look() -> None:
            if self._closed:
                return
            if answer.done():
                then(answer)
            else:
                self.ioloop.call_later(_ANSWER_POLL_S, look, _errback=self.handle_error)

        look()

    def run_as_current_user(self, function: Callable[..., T], *args: object, **kwargs: object) -> T:
        """Carriers are not users of the system."""
        return function(*args, **kwargs)

    def log(self, msg: str, logfun: Callable[[str], None] = log.info) -> None:
        if not self.authenticated and msg.startswith("FTP session"):  # Opened or closed: a flood would fill the log.
            logfun = log.debug
        who = self.username if self.authenticated else "-"
        logfun(f"{self.remote_ip} {who}: {printable(msg)}")

    def logline(self, *_line: object, **_how: object) -> None:
        """Commands are never logged as they came, at any level: they may hold passwords."""

    def log_exception(self, instance: object) -> None:
        if isinstance(error := sys.exception(), SSL.Error | OSError):
            self.log(f"the connection failed: {error}")
        else:
            super().log_exception(instance)
