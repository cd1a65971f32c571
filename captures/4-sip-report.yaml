# dispatchd synth captures/4-sip-report.yaml --aml https --output report.form
calling: 930000007
latitude: 38.75121
longitude: -9.14087
radius_m: 8
floor: 3
