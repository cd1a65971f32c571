"""What people do to the road network: import it, and close roads."""
