"""MATLAB files read as data: assignments, matrices and small arithmetic. Nothing in a file is ever run.

    script = interpret(text)
    script.get("mpc.bus")   a Matrix, a text, a tuple of texts, an Unknown, or None if it is never set
    script.literals         every matrix as it is written, before later statements change it

A statement that is not understood makes whatever it may change an `Unknown`, which names that statement's line.
The caller refuses the file only if it needs such a value.
"""

from feederplan.formats.matlab.interpreter import Script, interpret
from feederplan.formats.matlab.values import Matrix, Unknown, Value

__all__ = ["Matrix", "Script", "Unknown", "Value", "interpret"]
