"""Who did what, or tried to."""
