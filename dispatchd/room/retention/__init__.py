"""Erasing personal data once the site's retention period is over. Statistics stay."""
