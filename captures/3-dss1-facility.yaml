# dispatchd synth captures/3-dss1-facility.yaml --form dss1-facility --output captures/3-dss1-facility.pcap
- time: 2026-03-02T10:01:40Z
  calling: 960000005
  location: {network: TMN, latitude: 38.711111, longitude: -9.13, radius_m: 250}
  release_after_s: null
- time: 2026-03-02T10:02:00Z  # From Porto, far from every unit.
  calling: 910000006
  location: {network: Vodafone, latitude: 41.146111, longitude: -8.611111, radius_m: 2000}
  release_after_s: null
