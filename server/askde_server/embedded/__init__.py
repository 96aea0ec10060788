"""A real Redis-compatible server on a data folder, for use with no set-up."""
