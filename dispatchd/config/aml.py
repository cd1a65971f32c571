"""The listener for handsets' own positions."""

import re
from typing import Annotated

from pydantic import Field, SecretStr, field_validator

from dispatchd.config.section import Count, Port, Section

_Seconds = Annotated[float, Field(gt=0, le=3600)]


class Aml(Section):
    """The listener for [handsets' own positions](aml.md)."""

    host: str = "127.0.0.1"
    """Where it listens."""
    port: Port | None = None
    """Its port. With none, AML is off."""
    max_connections: Count = 500
    """Its [budget](site.md#connections)."""
    max_connections_per_address: Count = 250
    """How many of them one address may have."""
    connections_per_s: Annotated[int, Field(ge=1, le=1000)] = 100
    """How many new ones are [accepted](aml.md#limits) in a second; at most 1,000."""
    sms_secret: SecretStr | None = None
    """What Kannel must send: 16 to 200 letters, digits or `._~-`. With none, no SMS is taken."""
    hmac_key: Annotated[SecretStr, Field(min_length=8)] | None = None
    """What handsets sign their forms with, as text of 8 characters or more. With none, every form is a claim."""
    wait_s: _Seconds = 300
    """How long a report waits for its call. It is then erased."""
    after_call_s: _Seconds = 300
    """How long after its release a call still takes reports."""
    max_fix_age_s: Annotated[float, Field(gt=0, le=1e9)] = 600
    """A fix that is older when it arrives is not used."""

    @property
    def is_on(self) -> bool:
        return self.port is not None

    @field_validator("sms_secret")
    @classmethod
    def _fits_a_url(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and not re.fullmatch("[A-Za-z0-9._~-]{16,200}", secret.get_secret_value()):
            raise ValueError("should be 16 to 200 letters, digits or . _ ~ -")
        return secret
