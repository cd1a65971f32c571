"""Emergency call location and dispatch."""
