"""A whole search as a state machine: its definition, trials, schedule, standings and stop rules."""
