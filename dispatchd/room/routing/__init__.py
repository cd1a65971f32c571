"""The road network, and the routes on it."""
