"""`auto` beside its peers on the 24 BBOB functions."""
