"""The `askde` command."""
