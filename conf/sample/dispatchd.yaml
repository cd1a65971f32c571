# The sample site: Lisbon, with approximate roads and an invented fleet. Not for real calls.
# docs/configuration.md lists every key.

time_zone: Europe/Lisbon

dispatch:
  mode: automatic
  provisional_severity: medium
  # Where dispatch departs from SOS-Rota's letter. One that is not named here is off. See docs/choosing.md.
  rules:
    late_units: true         # With none within the limit, a late unit goes, and a first responder
    keep_better_units: true  # A basic unit for what a person has judged to need no more
    reassess: true           # A graver triage or a new place adds the better unit
    divert: true             # A unit on its way to a lesser incident turns to a high-severity one

bd112l:
  # Lisbon's postal codes run from 1000 to 1999.
  postal_prefixes: [1]

replay:
  allowed: true
