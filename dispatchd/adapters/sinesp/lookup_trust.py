"""Lets a consumer show its certificate on the API's listener, for the look-ups."""

import contextlib
import ssl

from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.site.served_certificate import Current

_CERTIFICATES = "SELECT certificate FROM consumers WHERE certificate <> ''"
_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME


class Trust:
    """Python's `ssl` cannot let an unknown issuer through, so each registered certificate is an anchor itself.

    Passing the handshake grants nothing: each look-up checks the registration and the certificate's dates.
    """

    def __init__(self, room: ControlRoom, site: Site, tls: Current[ssl.SSLContext]) -> None:
        self._room = room
        self._loaded: set[str] = set()
        self._site = site
        self._tls = tls
        tls.adjust(self._ask_for_certificates)

    def _ask_for_certificates(self, context: ssl.SSLContext) -> None:
        context.verify_mode = ssl.CERT_OPTIONAL
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
        context.load_verify_locations(self._site.authority_certificate)
        for pem in self._loaded:
            with contextlib.suppress(ssl.SSLError):  # `refresh` has told of it.
                context.load_verify_locations(cadata=pem)

    async def refresh(self) -> None:
        async with self._room.view() as view:
            rows = await (await view.connection.execute(_CERTIFICATES)).fetchall()
        for pem in {pem for (pem,) in rows} - self._loaded:
            self._loaded.add(pem)
            self._tls().load_verify_locations(cadata=pem)
