"""Queries and reports on the fleet and on incidents (SOS-Rota RF04)."""
