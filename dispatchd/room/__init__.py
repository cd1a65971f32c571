"""The control room and its rules. It knows no outside system."""
