"""FMI co-simulation: import of versions 2.0 and 3.0, and export as 2.0."""
