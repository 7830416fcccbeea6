"""OpenDSS circuits: dss-python reads them in a child process, and they become feeder documents here."""
