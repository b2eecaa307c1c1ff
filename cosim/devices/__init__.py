"""The equipment behind the meter. Each device owns its keys, physics, constraints and accounts."""
