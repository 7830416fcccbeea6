"""How a verb says that it cannot go on."""


class Failure(Exception):
    """`main` prints the message, without a traceback, and exits with 1."""
