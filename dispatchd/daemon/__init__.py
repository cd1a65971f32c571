"""Puts a site together, runs it and looks after it."""
