"""The carriers that send BD-112L files."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StringConstraints, field_validator

from dispatchd.config.ftps import Ftps
from dispatchd.config.section import Section

OperatorCode = Annotated[str, StringConstraints(pattern=r"^[A-Z0-9]{1,8}$")]

# Annex II §5.2.3
_REGISTERED = {
    "ART": "AR Telecom",
    "BROADNET": "Broadnet",
    "CTVM": "Cabo TV Madeirense",
    "CBV": "Cabovisão",
    "COLT": "Colt Telecom",
    "QUANT": "Equant",
    "G9SA": "G9SA",
    "NEUVEX": "Neuvex",
    "NOVIS": "Novis Telecom",
    "ONI": "Onitelecom",
    "OPTIMUS": "Optimus",
    "PTC": "PT Comunicações",
    "PTP": "PT Prime",
    "RADMOV": "Radiomóvel",
    "REFER": "Refer Telecom",
    "TELE2": "Telemilénio (Tele2)",
    "TMN": "TMN",
    "TVC": "TV Cabo Portugal",
    "VODA": "Vodafone",
}


def _postal_prefix(text: str) -> str:
    if not re.fullmatch("[1-9][0-9]{0,6}|[1-9][0-9]{3}[- ][0-9]{1,3}", text.strip()):
        raise ValueError(f"{text[:40]!r} is not the start of a postal code, such as 1, 1100 or 1100-5")
    return re.sub(r"\D", "", text)


class Bd112l(Section):
    operators: dict[OperatorCode, str] = _REGISTERED
    """Codes and names, added to those of Annex II §5.2.3."""
    max_file_mb: Annotated[float, Field(gt=0, le=2000)] = 1000
    """A larger file is [refused](bd112l.md#codes) with 17C."""
    postal_codes: Path | None = None
    """A CSV file or workbook with columns `postal_code` and `postal_name`. It turns on 12A. Letter case and accents
    are ignored, and a 4-digit code stands for all that begin with it."""
    postal_prefixes: tuple[Annotated[str, AfterValidator(_postal_prefix)], ...] | None = None
    """How the postal codes of the site's area begin, 1 to 7 digits each. A line outside them is [not placed by its
    locality's name](bd112l.md#namesakes)."""
    ftps: Ftps = Ftps()

    @field_validator("postal_prefixes", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        prefixes = given.split(",") if isinstance(given, str) else given
        if prefixes is not None and not (prefixes and isinstance(prefixes, list | tuple)):
            raise ValueError("should list at least one prefix, such as [10, 11], or be left out")
        return prefixes

    @field_validator("operators")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, str]) -> dict[str, str]:
        return _REGISTERED | given
