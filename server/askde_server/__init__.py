"""The askde server. This package is internal: run it with `askde serve`."""
