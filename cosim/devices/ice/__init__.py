"""The ice tank and its own chiller."""
