"""The askde protocol: its `.proto` file and the Python generated from it."""

MAX_MESSAGE_BYTES = 64 * 2**20  # of a request
