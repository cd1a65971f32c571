"""A position and a civic address as a PIDF-LO (RFC 5491, RFC 5139)."""

from datetime import datetime
from html import escape

from gateway.records import iso_time
from gateway.synth.places import Address, Position

_NAMESPACES = (
    'xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"'
    ' xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"'
    ' xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"'
    ' xmlns:con="urn:ietf:params:xml:ns:geopriv:conf"'
)
_WGS_84, _METRES = 'srsName="urn:ogc:def:crs:EPSG::4326"', 'uom="urn:ogc:def:uom:EPSG::9001"'
_ELEMENTS = {
    "country": "country",
    "state": "A1",
    "locality": "A3",
    "district": "A4",
    "street": "RD",
    "number": "HNO",
    "landmark": "LMK",
    "floor": "FLR",
    "postal_code": "PC",
    "building": "BLD",
    "room": "ROOM",
}


def pidf(position: Position | None, address: Address | None, time: datetime) -> bytes:
    info = (_shape(position) if position else "") + (_civic(address) if address else "")
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\r\n<presence {_NAMESPACES} entity="pres:caller@carrier.example">'
        f'<dm:device id="handset"><gp:geopriv><gp:location-info>{info}</gp:location-info><gp:usage-rules/>'
        f"<gp:method>{escape(position.method) if position else 'Manual'}</gp:method></gp:geopriv>"
        f"<dm:deviceID>mac:020000000001</dm:deviceID><dm:timestamp>{iso_time(time)}</dm:timestamp></dm:device></presence>"
    ).encode()


def _shape(position: Position) -> str:
    centre = f"<gml:pos>{position.latitude:.7f} {position.longitude:.7f}</gml:pos>"
    if position.radius_m is None:
        return f"<gml:Point {_WGS_84}>{centre}</gml:Point>"
    circle = f"<gs:Circle {_WGS_84}>{centre}<gs:radius {_METRES}>{position.radius_m}</gs:radius></gs:Circle>"
    return circle + (f"<con:confidence>{position.confidence}</con:confidence>" if position.confidence else "")


def _civic(address: Address) -> str:
    elements = (f"<ca:{_ELEMENTS[name]}>{escape(text)}</ca:{_ELEMENTS[name]}>" for name, text in address if text)
    return f"<ca:civicAddress>{''.join(elements)}</ca:civicAddress>"
