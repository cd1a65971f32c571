"""The 193/VASB adapter: citizens' requests by app, and volunteers near an emergency."""
