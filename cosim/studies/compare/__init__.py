"""`run` and `compare`."""
