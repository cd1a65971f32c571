"""Plain SIP messages and their bodies, written from the standards and sharing nothing with the decoders."""

from tests.decoders.test_sip_and_tcp import udp
from tests.decoders.wire import ETHERNET

SOS, CALLER = "urn:service:sos", "<sip:+351910000001@ims.example;user=phone>"
PIDF, MSD = "application/pidf+xml", "application/EmergencyCallData.eCall.MSD"
METRES, DEGREES, RADIANS = (f'uom="urn:ogc:def:uom:EPSG::{code}"' for code in (9001, 9102, 9101))
ADDRESS = (
    "<ca:civicAddress><ca:country>PT</ca:country><ca:A3> Lisboa\n</ca:A3><ca:RD>Praça do Município</ca:RD>"
    "<ca:HNO>1</ca:HNO><ca:HNS>B</ca:HNS><ca:FLR>2</ca:FLR><ca:PC>1100-365</ca:PC></ca:civicAddress>"
)


def shape(name, position, inside="", system=4326, **lengths):
    inside += "".join(f"<gs:{key} {METRES}>{value}</gs:{key}>" for key, value in lengths.items())
    centre = f"<gml:pos>{position}</gml:pos>" if position else ""
    return f'<gs:{name} srsName="urn:ogc:def:crs:EPSG::{system}">{centre}{inside}</gs:{name}>'


def circle(latitude=38.7, radius=24):
    return shape("Circle", f"{latitude} -9.1", radius=radius)


def polygon(numbers, system=4326):
    ring = f"<gml:exterior><gml:LinearRing><gml:posList>{numbers}</gml:posList></gml:LinearRing></gml:exterior>"
    return shape("Polygon", "", ring, system)


def band(start, opening, unit=DEGREES, mast="38.7 -9.1", inner=500, outer=1000):
    angles = f"<gs:startAngle {unit}>{start}</gs:startAngle><gs:openingAngle {unit}>{opening}</gs:openingAngle>"
    return shape("ArcBand", mast, angles, innerRadius=inner, outerRadius=outer)


def holder(info, method="GPS", name="tuple", time=""):
    geopriv = f"<gp:geopriv><gp:location-info>{info}</gp:location-info><gp:method>{method}</gp:method></gp:geopriv>"
    return f"<{name}>{geopriv}<timestamp>{time}</timestamp></{name}>"


def presence(*holders):
    return f'<presence xmlns="urn:ietf:params:xml:ns:pidf">{"".join(holders)}</presence>'


def pidf(info, **options):
    return presence(holder(info, **options)).encode()


def multipart(*parts, boundary="b"):
    """A part is (media type, content) or (media type, content, Content-ID)."""
    body = b""
    for media_type, content, *names in parts:
        head = [f"--{boundary}", f"Content-Type: {media_type}", *(f"Content-ID: <{name}>" for name in names), "", ""]
        body += "\r\n".join(head).encode() + content + b"\r\n"
    return f"multipart/mixed;boundary={boundary}", body + f"--{boundary}--\r\n".encode()


def message(start=f"INVITE {SOS}", *headers, body=None, to=SOS, sender=CALLER, call=1, via="a", cseq=None, tag=None):
    """`start` is a status, or a method with its URI. `via` has a letter for each hop's branch, the latest first."""
    is_response = isinstance(start, int)
    lines = [f"SIP/2.0 {start} Reason" if is_response else f"{start} SIP/2.0"]
    lines += [f"Via: SIP/2.0/UDP proxy.example;branch=z9hG4bK{branch}" for branch in via]
    lines += [f"Call-ID: {call}@ue.example", f"From: {sender}" + ";tag=f" * (";tag=" not in sender)]
    lines += [f"To: <{to}>" + f";tag={tag}" * bool(tag), f"CSeq: {cseq or '1 INVITE'}", *headers]
    media_type, content = body or (None, b"")
    lines += [f"Content-Type: {media_type}"] * bool(body) + [f"Content-Length: {len(content)}", "", ""]
    return "\r\n".join(lines).encode() + content


def located(document, start=f"INVITE {SOS}", *headers, **options):
    body = multipart(("application/sdp", b"v=0"), (PIDF, document, "l@ue"))
    return message(start, "Geolocation: <cid:l@ue>", *headers, body=body, **options)


def within(method, sequence, document, **options):
    return located(document, f"{method} sip:desk@psap.example", cseq=f"{sequence} {method}", tag="d", **options)


def frames(*messages):
    """A tenth of a second apart, but for those that are (seconds, message)."""
    timed = (each if isinstance(each, tuple) else (at / 10, each) for at, each in enumerate(messages))
    return [(seconds, 0, ETHERNET, udp(data)) for seconds, data in timed]


DOCUMENTS = [
    pidf(circle() + ADDRESS + "<con:confidence>68</con:confidence>", time="2026-03-02T10:00:00Z"),
    pidf(band(200, 120)),
    pidf(polygon("38.7 -9.1 38.8 -9.1 38.8 -9.2 38.7 -9.1")),
    pidf(shape("Ellipse", "38.7 -9.1", semiMajorAxis=90, semiMinorAxis=30)),
    pidf("<gml:Point><gml:coordinates>37:46:30N 122:25:10W</gml:coordinates></gml:Point>"),
]
ECALL = bytes.fromhex("0324101a01c614a2873c52aba870010010c096b25e070884d47187e07e1a0558a1f78a5f8030")
"""Version 3: an automatic call from 38.6895, -9.1772."""
GEODETIC = [bytes.fromhex(each) for each in ("0381370d0ff980bc1944", "038503370c6cf9804b370c6cf98134370d84f981345a")]
REQUESTS = [
    *map(located, DOCUMENTS),
    message(
        f"INVITE {SOS}.ecall.automatic",
        "Call-Info: <cid:m@car>;purpose=EmergencyCallData.eCall.MSD",
        body=multipart((MSD, ECALL, "m@car")),
    ),
    message(
        "INVITE tel:112",
        'Contact: <sip:ue@192.0.2.1>;+sip.instance="<urn:gsma:imei:49015420-323751-0>"',
        "History-Info: <tel:112>;index=1, <sip:+3511238425109081803@g;cause=404>;index=1.1;mp=1",
        "Diversion: <tel:+351210000001>;reason=unconditional",
        "Geolocation: <https://lis.example/1>",
    ),
]
