"""The daemon's live taps: their threads, the one way in for their calls, and their alarms."""
