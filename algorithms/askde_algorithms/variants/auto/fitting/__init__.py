"""`auto` for a sum of squares whose terms are known."""
