# The sample site: Lisbon, with approximate roads and an invented fleet. Not for real calls.
# docs/configuration.md lists every key.

time_zone: Europe/Lisbon

dispatch:
  mode: automatic
  provisional_severity: medium

replay:
  allowed: true
