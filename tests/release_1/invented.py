"""What `make.py` gave the release. The people, numbers, streets and passwords are invented."""

PASSWORD = "an-invented-password"
ADMINISTRATOR = {"name": "chief", "password": PASSWORD}
OPERATOR = {"name": "Inês", "password": PASSWORD}
VOLUNTEER = "volunteer@example.org"

# One shift, and positions that stay fresh: the site reads the same at any hour of any day.
CONFIG = """\
# A site of release 1.
time_zone: Europe/Lisbon
signalling:
  access_numbers: [0800112]
taps:
  ring: {folder: captures, pattern: "*.pcap", max_age_s: 1000000000}
  pipe: {fifo: run/signalling}
organisation:
  agencies: {MED: {}, FIRE: {id: 7d1f0c5e-0000-4000-8000-000000000001}}
  centres: [WEST, EAST]
  regions:
    TOWN: {agency: MED, centre: WEST}
    BRIGADE: {agency: FIRE, centre: EAST}
dispatch:
  mode: recommend
  waiting_alarm_s: 0.5
  incident_types:
    fall: {label: Queda}
fleet:
  shifts: {whole_day: "00:00"}
  position_fresh_s: 1000000000
replay:
  allowed: true
"""

# Node 23 is in row 2 and column 3 of a lattice, about 1 km from its neighbours.
_NODES = "".join(
    f'<node id="{row}{column}" lat="38.7{row}" lon="-9.1{column}">'
    + (f'<tag k="place" v="suburb"/><tag k="name" v="{name}"/>' if name else "")
    + "</node>"
    for row in (1, 2, 3)
    for column in (1, 2, 3)
    for name in [{11: "Ribeira", 22: "São Brás", 33: "Alto"}.get(row * 10 + column)]
)
_WAYS = "".join(
    f'<way id="{number}">'
    + "".join(f'<nd ref="{node}"/>' for node in nodes)
    + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    + "</way>"
    for number, (nodes, tags) in enumerate(
        [
            ([11, 12, 13], {"highway": "primary", "name": "Avenida do Sul"}),
            ([21, 22, 23], {"highway": "residential", "name": "Rua do Meio"}),
            ([31, 32, 33], {"highway": "secondary", "name": "Rua do Norte", "maxspeed": "50"}),
            ([11, 21, 31], {"highway": "tertiary", "name": "Rua do Nascente"}),
            ([13, 23, 33], {"highway": "tertiary", "name": "Rua do Poente", "oneway": "yes"}),
            ([12, 22, 32], {"highway": "primary", "name": "Calçada Nova"}),
        ],
        1,
    )
)
MAP = f'<osm version="0.6">{_NODES}{_WAYS}</osm>'
MAP_PLACES = ("Ribeira", "São Brás", "Alto", "38.7151,-9.1298")

NEIGHBOURHOODS = "name,latitude,longitude\nRibeira,38.71,-9.11\nSão Brás,38.72,-9.12\nAlto,38.73,-9.13\nIlha,,\n"
STREETS = "origin,destination,km\nRibeira,São Brás,1.5\nSão Brás,Alto,2.25\nRibeira,Alto,2.5\n"
CITY_PLACES = ("Ribeira", "São Brás", "Alto", "Ilha", "38.729,-9.131")

FLEET = (
    "unit,plate,type,base,make,model,odometer_km,team,shift,team_telephone,name,role,email,telephone,registration\n"
    + "".join(
        f"{unit},ZZ-0{n}-ZZ,{kind},{base},Marca,Modelo,{n}000,{unit} crew,whole_day,10{n},"
        f"{unit} {role},{role},{role}{n}@example.org,1{n}{seat},R{n}{seat}\n"
        for n, (unit, kind, base) in enumerate(
            [
                ("AMB-1", "basic", "Ribeira"),
                ("AMB-2", "basic", "Alto"),
                ("AMB-3", "basic", "São Brás"),
                ("AMB-4", "basic", "Alto"),
                ("ICU-1", "intensive_care", "Ribeira"),
            ],
            1,
        )
        for seat, role in enumerate(["driver", "nurse", "doctor"][: 2 if kind == "basic" else 3])
    )
)

LINES_NAME = "112_PTC_20260302_00001.csv"
LINES = """\
112;PTC;20260302;00001
n;210000001;;R;do Meio;12;2;Esq;Edifício Sol;São Brás;1100001;LISBOA;a01;103843120090712000
n;210000002;210000001;R;do Meio;12;2;Esq;Edifício Sol;São Brás;1100001;LISBOA;a05;
n;210000003;;Av;do Sul;7;;;;Ribeira;1100002;LISBOA;a01;
n;21000000x;;Av;do Sul;9;;;;Ribeira;1100002;LISBOA;a01;
4
"""

_FIRST_CALL = """\
- {time: 2026-03-02T10:00:00Z, calling: 910000001,
   location: {network: TMN, latitude: 38.72, longitude: -9.125, radius_m: 750}}
"""
# In turn: located; no location; a fixed line; the first caller again; no SIM; dropped; far away; number withheld.
CALLS = f"""{_FIRST_CALL}\
- {{time: 2026-03-02T10:02:00Z, calling: 930000002, called: 112}}
- {{time: 2026-03-02T10:04:00Z, calling: 210000001}}
- {{time: 2026-03-02T10:06:00Z, calling: 910000001,
   location: {{network: TMN, latitude: 38.72, longitude: -9.125, radius_m: 750}}}}
- {{time: 2026-03-02T10:08:00Z, calling: 490154203237518, calling_kind: imei,
   location: {{network: Vodafone, latitude: 38.73, longitude: -9.115, radius_m: 250}}}}
- {{time: 2026-03-02T10:10:00Z, calling: 960000006, answer_after_s: null, release_after_s: 2}}
- {{time: 2026-03-02T10:12:00Z, calling: 910000007,
   location: {{network: TMN, latitude: 41.15, longitude: -8.61, radius_m: 750}}}}
- {{time: 2026-03-02T10:14:00Z, calling: 910000008, restricted: true,
   location: {{network: Vodafone, latitude: 38.71, longitude: -9.125, radius_m: 250}}}}
"""
# The first is committed already, as after a crash between a commit and the trimming of the spool.
SPOOLED_CALLS = f"""{_FIRST_CALL}\
- {{time: 2026-03-02T11:00:00Z, calling: 910000011,
   location: {{network: TMN, latitude: 38.73, longitude: -9.125, radius_m: 750}}}}
- {{time: 2026-03-02T11:02:00Z, calling: 930000012, called: 112, answer_after_s: null, release_after_s: 2}}
- {{time: 2026-03-02T11:04:00Z, calling: 210000003}}
"""
