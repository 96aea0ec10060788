"""A study: a search with leases and safe retries. No I/O, and time is an argument."""
