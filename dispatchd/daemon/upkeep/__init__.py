"""Making a site, backing it up and restoring it."""
