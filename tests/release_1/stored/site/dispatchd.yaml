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
