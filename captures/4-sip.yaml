# dispatchd synth captures/4-sip.yaml --form sip --output captures/4-sip.pcap
- time: 2026-03-02T10:02:20Z  # VoLTE. Its handset's own report is in 4-sip-report.yaml.
  calling: 930000007
  position: {latitude: 38.7480, longitude: -9.1440, radius_m: 900, method: Cell}
  release_after_s: null
- time: 2026-03-02T10:02:40Z
  calling: 910000008
  vehicle: {latitude: 38.7040, longitude: -9.1790, occupants: 2, heading_deg: 170, fuels: [electric]}
  release_after_s: null
