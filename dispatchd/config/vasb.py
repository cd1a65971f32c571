"""The listener for the 193/VASB app."""

from dispatchd.config.mail import Mail
from dispatchd.config.section import Count, Port, Positive, Section
from dispatchd.config.volunteers import Volunteers


class Vasb(Section):
    host: str = "127.0.0.1"
    port: Port = 8193
    max_connections: Count = 2000
    max_connections_per_address: Count = 1000
    mail: Mail = Mail()
    token_lifetime_s: Positive = 900
    link_distance_m: Positive = 200
    link_within_s: Positive = 900
    """A request this close in place and time to an incident in hand is linked to it."""
    volunteers: Volunteers = Volunteers()
