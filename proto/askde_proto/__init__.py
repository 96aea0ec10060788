"""The askde protocol: its `.proto` file and the Python generated from it."""
