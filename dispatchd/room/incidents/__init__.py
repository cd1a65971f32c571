"""Incidents and their history. Every source opens and changes them through this package."""
