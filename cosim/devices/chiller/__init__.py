"""The base chiller."""
