"""The digits of a number, and what Annex I asks of them whichever protocol carries them."""

import re
import textwrap

from gateway.explaining.sheet import Part, Sheet
from gateway.interpreting import locate
from gateway.records import Location

CALLER = "the caller's number or IMEI"
ORIGINAL_CALLED = "1122XY(Z)"
LOCATION = "the location, as the 16 digits FFGGMMSSggmmssRR"
"""These are the purposes of the parts that hold numbers."""


def show_digits(sheet: Sheet, part: Part, end: int, digits: str | None) -> None:
    sheet.row(end, f"Digits: {digits or 'none'}")
    if digits is None:
        if part.purpose in (CALLER, ORIGINAL_CALLED, LOCATION):  # The called digits may come later.
            sheet.depart(part, "Digits", "none", part.purpose)
    elif part.purpose == LOCATION:
        with sheet.inside():
            _show_location(sheet, part, digits)
    elif part.purpose == ORIGINAL_CALLED and not re.fullmatch("1122[0-9]{2,3}", digits):
        sheet.depart(part, "Digits", digits, ORIGINAL_CALLED)


def _show_location(sheet: Sheet, part: Part, digits: str) -> None:
    rules, place = sheet.rules, locate(digits, sheet.rules)
    if place == "not_a_location":
        sheet.depart(part, "Digits", f"{digits} ({len(digits)} digits)", LOCATION)
        return
    format_code, radius_code = digits[:2], digits[14:]
    form = rules.formats.get(format_code)
    latitude, longitude = ("{}°{}'{}\"".format(*textwrap.wrap(angle, 2)) for angle in (digits[2:8], digits[8:14]))
    north, west = f"{latitude} {'N' if rules.north else 'S'}", f"{longitude} {'W' if rules.west else 'E'}"
    radius = ""
    if isinstance(place, Location):
        north, west = f"{north} = {place.latitude}", f"{west} = {place.longitude}"
        if place.radius_m is not None:
            radius = f"{'over' if place.radius_is_minimum else 'under'} {place.radius_m} m"
    sheet.note(f"FF      {format_code:6}  format: {form.network if form else 'unknown'}")
    sheet.note(f"GGMMSS  {digits[2:8]}  latitude: {north}")
    sheet.note(f"ggmmss  {digits[8:14]}  longitude: {west}")
    sheet.note(f"RR      {radius_code:6}  cell radius: {radius or 'not read'}")
    part = part._replace(clause="3.1")
    if form is None:
        known = " or ".join(f"{code} ({each.network})" for code, each in rules.formats.items())
        sheet.depart(part, "Format FF", format_code, known)
        return
    if place == "bad_coordinates":
        required = "the cell's position: not all zeros, minutes and seconds under 60, latitude up to 90°"
        sheet.depart(part, "Coordinates", f"{latitude}, {longitude}", required)
    if int(radius_code) >= len(form.radii_m):
        sheet.depart(part, "Radius RR", radius_code, f"00 to {len(form.radii_m) - 1:02}, the table of {form.network}")
