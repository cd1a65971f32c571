"""The UCRI2 adapter: incidents handed to other control rooms, and taken from them."""
