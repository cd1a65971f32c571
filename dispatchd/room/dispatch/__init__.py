"""Which unit goes to which incident."""
