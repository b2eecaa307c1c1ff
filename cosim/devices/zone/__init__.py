"""A building's own thermal mass, reached through its set point."""
