"""The listener for the 193/VASB app."""

from dispatchd.config.mail import Mail
from dispatchd.config.section import Count, Port, Positive, Section
from dispatchd.config.volunteers import Volunteers


class Vasb(Section):
    host: str = "127.0.0.1"
    """Where it listens."""
    port: Port = 8193
    """Its port."""
    max_connections: Count = 2000
    """Its [budget](site.md#connections). Each volunteer's long poll holds one."""
    max_connections_per_address: Count = 1000
    """How many of them one address may have."""
    mail: Mail = Mail()
    token_lifetime_s: Positive = 900
    """How long a sign-up token lasts."""
    link_distance_m: Positive = 200
    """A request this close to an incident in hand is linked to it."""
    link_within_s: Positive = 900
    """It must also come within this time."""
    volunteers: Volunteers = Volunteers()
