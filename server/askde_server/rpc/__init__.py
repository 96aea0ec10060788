"""The gRPC service. A handler converts, calls the study and converts back."""
