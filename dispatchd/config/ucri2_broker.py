"""The UCRI2 broker (UCRM), and who we are to it."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, StringConstraints, model_validator

from dispatchd.config.section import Section, is_loopback

Oid = Annotated[str, StringConstraints(pattern=r"^[0-9]+(\.[0-9]+)*\.?$", max_length=200)]
SignatureForm = Literal["twice_encoded", "once_encoded"]


class Broker(Section):
    url: str = Field(repr=False)
    """With its base path, such as https://ucrm.example/ucrm/client/v0."""
    oid: Oid
    account: Annotated[str, StringConstraints(pattern=r"^[^:]+$")]
    secret: SecretStr
    allow_plain_http: bool = False
    ca: Path | None = None
    client_certificate: Path | None = None
    client_key: Path | None = None
    key: Path | None = None
    """The signing key, when it is not the one that the site makes."""
    signature_forms: dict[Oid, SignatureForm] = {}

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        url = urlsplit(self.url)
        is_plain_text = self.url.isascii() and self.url.isprintable() and " " not in self.url
        if url.scheme not in ("http", "https") or not url.hostname or not is_plain_text:
            raise ValueError("url must look like https://HOST/ucrm/client/v0")
        if "@" in url.netloc or url.query or url.fragment or url.port == 0:
            raise ValueError("url must hold only a host, a port and a base path")
        if url.scheme == "http" and not (self.allow_plain_http or is_loopback(url.hostname)):
            raise ValueError("url must be https, unless the broker is on loopback or allow_plain_http is set")
        if self.client_key and not self.client_certificate:
            raise ValueError("client_key needs client_certificate")
        return self
