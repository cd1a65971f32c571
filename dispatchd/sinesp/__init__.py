"""The SINESP-CAD adapter: incidents as packets, and the consumers that get them."""
