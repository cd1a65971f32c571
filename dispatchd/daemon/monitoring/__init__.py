"""What those who run a site see of it: metrics, logs, its status, and warnings ahead of time."""
