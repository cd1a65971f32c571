"""The server to which carriers deliver their files."""

from dispatchd.config.section import Port, Section


class Ftps(Section):
    host: str = "127.0.0.1"
    port: Port = 2112
