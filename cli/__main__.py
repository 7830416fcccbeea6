"""`python -m cli` is the `feederplan` command."""

from cli.main import main

main()
