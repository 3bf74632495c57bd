"""MAT-files, and the part of MATLAB's language that cases use: literals, arithmetic and assignments.

The text is parsed and its numbers are worked out here. Nothing is handed to an interpreter, and a statement
outside this part is refused with its line.
"""

from cascade.readers.matlab.binary import read_variables as read_variables
from cascade.readers.matlab.script import read_script as read_script
