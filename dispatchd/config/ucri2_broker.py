"""How to reach the UCRI2 broker."""

from dispatchd.config.section import Section


class Broker(Section):
    url: str
    oid: str
    account: str
    secret: str
