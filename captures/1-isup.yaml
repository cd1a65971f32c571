# dispatchd synth captures/1-isup.yaml --form isup --output captures/1-isup.pcap
- time: 2026-03-02T10:00:00Z
  calling: 910000001
  location: {network: TMN, latitude: 38.714167, longitude: -9.138333, radius_m: 750}
  release_after_s: null
- time: 2026-03-02T10:00:20Z  # An ordinary call.
  calling: 910000002
  called: 210000100
  release_after_s: null
- time: 2026-03-02T10:00:40Z  # A handset with no SIM.
  calling: 490154203237518
  calling_kind: imei
  location: {network: Vodafone, latitude: 38.767778, longitude: -9.094167, radius_m: 250}
  release_after_s: null
- time: 2026-03-02T10:01:00Z  # The network has no location to give.
  calling: 930000003
  called: 112
  release_after_s: null
