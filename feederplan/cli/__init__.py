"""The `feederplan` command."""
