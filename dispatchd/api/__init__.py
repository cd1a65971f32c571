"""The HTTP API. Routes translate, and hold no rule."""
