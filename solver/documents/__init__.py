"""What users send and get, and the checks on it. Nothing here needs a kernel."""
