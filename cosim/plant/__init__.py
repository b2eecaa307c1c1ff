"""The devices of one run, taken together."""
