"""The speed and the memory of the service, with real servers and `appendfsync always`."""
