"""The carriers that send BD-112L files."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints, field_validator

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


class Bd112l(Section):
    operators: dict[OperatorCode, str] = _REGISTERED
    max_file_mb: Annotated[float, Field(gt=0, le=2000)] = 1000
    postal_codes: Path | None = None
    ftps: Ftps = Ftps()

    @field_validator("operators")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, str]) -> dict[str, str]:
        return _REGISTERED | given
