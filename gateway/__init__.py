"""From captures and taps to calls and their location records. Private."""
