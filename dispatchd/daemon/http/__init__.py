"""The API's listener: everyone's routes put together, with health and metrics."""
