"""Package `askde.v1`."""
