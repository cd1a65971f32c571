"""The values that the control room works with. None touches the database."""
