"""What knows nothing of emergencies."""
