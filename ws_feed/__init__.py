"""A durable, acknowledged packet feed over websockets. What a packet says is opaque here. Private."""
