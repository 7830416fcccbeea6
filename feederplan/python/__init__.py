"""The Python API. Only the names in `feederplan.__all__` are public, and these modules are not."""
