"""`python -m feederplan` is the `feederplan` command."""

from feederplan.cli.main import main

main()
