"""Studies on a server, reached over gRPC."""
