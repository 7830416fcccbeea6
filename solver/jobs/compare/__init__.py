"""The job kind `compare`."""
