"""Units, teams and professionals."""
