"""The listener for the 193/VASB app."""

from dispatchd.config.section import Port, Section
from dispatchd.config.volunteers import Volunteers


class Vasb(Section):
    host: str = "127.0.0.1"
    port: Port = 8193
    volunteers: Volunteers = Volunteers()
