"""The part of MATLAB's language that case files use: literals, arithmetic and assignments.

The text is parsed and its numbers are worked out here. Nothing is handed to an interpreter, and a statement
outside this part is refused with its line.
"""

from cascade.readers.matlab.script import Script, read_script

__all__ = ["Script", "read_script"]
