"""The deadlines that pyftpdlib's TLS lacks, for control and data connections alike."""

from typing import Any

from dispatchd.base.seating import HANDSHAKE_S

CLOSING_S: float = 30


class TlsDeadlines:
    """Comes before a handler among the bases."""

    handshake_s = HANDSHAKE_S
    _is_saying_goodbye = False

    def abort(self: Any) -> None:
        self._error = True  # `close` then sends no close_notify, for which the peer may leave no room.
        self.close()

    def secure_connection(self: Any, ssl_context: object) -> None:
        self.call_later(self.handshake_s, lambda: self._ssl_accepting and self.handle_failed_ssl_handshake())
        super().secure_connection(ssl_context)  # type: ignore[misc]

    def _do_ssl_shutdown(self: Any) -> None:
        if not self._is_saying_goodbye:
            self._is_saying_goodbye = True
            self.call_later(CLOSING_S, self.abort)
        super()._do_ssl_shutdown()  # type: ignore[misc]
