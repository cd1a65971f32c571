# dispatchd synth captures/2-dss1-redirecting.yaml --form dss1-redirecting --output captures/2-dss1-redirecting.pcap
- time: 2026-03-02T10:01:20Z
  calling: 930000004
  location: {network: Optimus, latitude: 38.697778, longitude: -9.206389, radius_m: 500}
  release_after_s: null
