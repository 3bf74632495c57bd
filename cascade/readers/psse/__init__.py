"""PSS/E RAW files of versions 33 to 35, with every control frozen where the file leaves it."""

from cascade.readers.psse.reader import read_raw as read_raw
