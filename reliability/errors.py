"""The errors that the reliability library raises on purpose."""


class ReliabilityError(ValueError):
    """A network or an argument cannot be used. The message names the cause."""


class TooLargeError(ReliabilityError):
    """The method asked for would pass its stated size limit on this network."""
