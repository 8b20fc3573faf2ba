"""Files behind URLs. fsspec makes the connections and finds the credentials; what comes over them is checked here."""
