"""Conditions that need a person."""
