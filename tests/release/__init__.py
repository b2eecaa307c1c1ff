"""What release bfbc4d3 offered and computed, and the code that measures both."""
