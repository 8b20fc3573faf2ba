"""Files behind URLs. fsspec does the transport; what comes through it is checked here."""
