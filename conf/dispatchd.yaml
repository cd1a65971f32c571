# A dispatchd site. Every key is optional, and but for dispatch.rules the values shown here are the defaults.
# docs/configuration.md lists them all.

time_zone: Europe/Lisbon

signalling:
  # Numbers that reach this control room besides 112, 115, 112XY(Z) and 1122XY(Z).
  access_numbers: []

dispatch:
  # recommend: rank the units and wait for an operator. automatic: send the best compliant one.
  mode: recommend
  # What a call is taken to be until someone has triaged it: high, medium or low.
  provisional_severity: medium
  # Where dispatch departs from SOS-Rota's letter. One that is not named here is off. See docs/choosing.md.
  rules:
    late_units: true         # With none within the limit, a late unit goes, and a first responder
    keep_better_units: true  # A basic unit for what a person has judged to need no more
    reassess: true           # A graver triage or a new place adds the better unit
    divert: true             # A unit on its way to a lesser incident turns to a high-severity one

# How the postal codes of your area begin. Until you say, a fixed line in a namesake of one of your
# neighbourhoods is placed there.
# bd112l:
#   postal_prefixes: [10, 11]

feed:
  host: 127.0.0.1
  port: 8112

# Where alarms go. Until you name somebody, they go nowhere. See docs/alarms.md.
# alarms:
#   to:
#     duty: {webhook: "https://pager.example.org/dispatchd", secret: a long random secret}

replay:
  # An old capture must not send a real ambulance.
  allowed: false
