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
    """The client API, with its base path. It must be `https`, unless the host is loopback."""
    oid: Oid
    """This control room's address."""
    account: Annotated[str, StringConstraints(pattern=r"^[^:]+$")]
    """With `secret`, it fetches a token."""
    secret: SecretStr
    """That account's."""
    allow_plain_http: bool = False
    """Allows `http` to any host. The secret and every incident then travel in the clear."""
    ca: Path | None = None
    """A PEM file of authorities to trust, in place of the system's."""
    client_certificate: Path | None = None
    """A PEM file, for a broker that asks for mutual TLS."""
    client_key: Path | None = None
    """Its key, if that is in a file of its own."""
    key: Path | None = None
    """An RSA signing key in PEM, of 2048 bits or more. With none, the site makes `ucri2/key.pem`."""
    signature_forms: dict[Oid, SignatureForm] = {}
    """For a peer's OID, `twice_encoded` (the default) or `once_encoded`: see [transport](ucri2.md#transport)."""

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
