"""A handset's report as its author writes it, and as a handset would send it."""

import math
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlencode

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from decoders.aml_form import signed
from decoders.aml_sms import packed
from gateway.dialling import COUNTRY_CODE

ReportForm = Literal["https", "sms", "sms2", "data-sms", "data-sms2"]

_LETTERS = {"gps": "G", "wifi": "W", "cell": "C"}


class PlannedReport(BaseModel):
    """With no latitude and longitude, it reports that no position was found."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    calling: Annotated[str, StringConstraints(pattern=r"^\+?[0-9]{1,15}$")] | None = None
    """National, unless it starts with a plus. An SMS does not hold it."""
    imei: Annotated[str, StringConstraints(pattern=r"^[0-9]{14,16}$")] | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    radius_m: Annotated[float, Field(ge=0, le=999_999)] = 10
    confidence: Annotated[int, Field(ge=0, le=100)] = 68
    method: Literal["gps", "wifi", "cell"] = "gps"
    floor: Annotated[str, StringConstraints(max_length=40)] | None = None
    fix_after_s: Annotated[int, Field(ge=-86_400, le=86_400)] = 0
    hmac_key: str | None = None

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("should have keys such as calling, latitude and longitude")
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give latitude and longitude, or neither")
        return self


def report_bytes(report: PlannedReport, form: ReportForm, called_at: datetime) -> bytes:
    """`called_at` is in UTC."""
    if form == "https":
        return _form(report, called_at)
    text = (_version_2 if form.endswith("2") else _version_1)(report, called_at)
    return packed(text) if form.startswith("data") else text.encode()


def _form(report: PlannedReport, called_at: datetime) -> bytes:
    is_located, number, time_ms = report.latitude is not None, report.calling, round(called_at.timestamp() * 1000)
    fields = {
        "v": 1,
        "emergency_number": 112,
        "source": "CALL",
        "time": time_ms,
        "location_latitude": report.latitude or 0,
        "location_longitude": report.longitude or 0,
        "location_accuracy": report.radius_m * is_located,
        "location_time": time_ms + 1000 * report.fix_after_s,
        "location_source": report.method if is_located else "unknown",
        "location_confidence": report.confidence / 100 * is_located,
        "location_floor": report.floor,
        "device_number": number and (number if number[0] == "+" else f"+{COUNTRY_CODE}{number}"),
        "device_imei": report.imei,
    }
    form = urlencode({key: value for key, value in fields.items() if value is not None}).encode()
    return signed(form, report.hmac_key.encode()) if report.hmac_key else form


def _version_1(report: PlannedReport, called_at: datetime) -> str:
    place = "lt=+00.00000;lg=+000.00000;rd=N;lc=0;pm=N"
    if report.latitude is not None:
        place = f"lt={report.latitude:+.5f};lg={report.longitude:+.5f};rd={math.ceil(report.radius_m)}"
        place += f";lc={report.confidence};pm={_LETTERS[report.method]}"
    fixed_at = called_at + timedelta(seconds=report.fix_after_s)
    text = f'A"ML=1;{place};top={fixed_at:%Y%m%d%H%M%S};ei={report.imei or ""};ml='
    return text + str(len(text) + len(str(len(text) + 2)))  # The length counts its own digits.


def _version_2(report: PlannedReport, called_at: datetime) -> str:
    place = ""
    if report.latitude is not None:
        place = f";lo={report.latitude:.5f},{report.longitude:.5f},{report.radius_m:g};lt={report.fix_after_s}"
        place += f";lc={report.confidence};ls={_LETTERS[report.method]}"
    return f'A"ML=2;en=112;et={int(called_at.timestamp())}{place};ei={report.imei or ""}'
