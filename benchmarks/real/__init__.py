"""`auto` beside its peers on real problems, and in the situations that users bring."""
