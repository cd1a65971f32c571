"""A handset's report: each field with its meaning, and what the daemon would make of the whole."""

from decoders.aml import Report
from gateway.aml_records import report_in
from gateway.records import Call

_LONGEST_VALUE = 60
_SMS = {"lc": "Confidence, in percent", "ei": "IMEI"}
_MEANINGS: dict[int | None, dict[str, str]] = {
    1: _SMS
    | {
        "lt": "Latitude",
        "lg": "Longitude",
        "rd": "Radius, in metres; N is none",
        "top": "Time of the fix, in UTC",
        "toc": "Time of the call, in UTC",
        "pm": "Method: G satellite, W Wi-Fi, C cell, N no position",
        "al": "Altitude, in metres",
        "si": "IMSI",
        "mcc": "Country of the serving network",
        "mnc": "Serving network",
        "ml": "Length of the message; not checked",
    },
    2: _SMS
    | {
        "en": "Number dialled",
        "et": "Start of the call, in Unix seconds",
        "lo": "Latitude, longitude and radius in metres",
        "lt": "Time of the fix, in seconds from the start of the call",
        "lz": "Altitude and its accuracy, in metres",
        "ls": "Method: G satellite, W Wi-Fi, C cell, F fused, U unknown",
        "nc": "Serving network",
        "hc": "Home network",
        "lg": "Language",
    },
    None: {
        "v": "Version",
        "emergency_number": "Number dialled",
        "source": "Whether the caller rang or wrote",
        "time": "Start of the call, in Unix milliseconds",
        "location_latitude": "Latitude",
        "location_longitude": "Longitude",
        "location_accuracy": "Radius, in metres",
        "location_time": "Time of the fix, in Unix milliseconds",
        "location_confidence": "Confidence, from 0 to 1",
        "location_certainty": "Confidence, in percent",
        "location_source": "Method",
        "location_floor": "Floor",
        "device_number": "The caller's number, as the handset claims it",
        "device_imei": "IMEI",
        "hmac": "Signature; only the daemon checks it",
    },
}


def explain_report(call: Call) -> str:
    report, record = report_in(call.messages[0].data), call.record
    version = f", version {report.sms_version}" if report.sms_version else ""
    meanings = _MEANINGS[report.sms_version]
    rows = [("Field", "Value", "Meaning")]
    rows += [(_shown(key), _shown(value), meanings.get(key, "Not used")) for key, value in report.fields]
    key_width, value_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines = [f"Report in frame {record.frame}, {record.time:%Y-%m-%d %H:%M:%S.%f} UTC", call.circuit + version, ""]
    lines += [f"  {key:{key_width}}  {value:{value_width}}  {meaning}" for key, value, meaning in rows]
    return "\n".join(
        [*lines, "", _position(report), _identity(report), *(f"Problem: {each}" for each in report.problems)]
    )


def _shown(text: str) -> str:
    text = text if text.isprintable() else ascii(text)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."


def _position(report: Report) -> str:
    if not (fix := report.fix):
        return "It has no position, and would change nothing."
    radius = f"within {fix.whole_radius_m} m" if fix.radius_m else "with no radius"
    when = f", at {report.fixed_at:%Y-%m-%d %H:%M:%S} UTC" if report.fixed_at else ""
    return f"Position: {fix.latitude:.6f}, {fix.longitude:.6f}, {radius}{when}."


def _identity(report: Report) -> str:
    names = [f"{kind} {name}" for kind, name in (("number", report.number), ("IMEI", report.imei)) if name]
    return (
        f"It joins a call by {' or '.join(names)}."
        if names
        else "It has no number and no whole IMEI to join a call by."
    )
