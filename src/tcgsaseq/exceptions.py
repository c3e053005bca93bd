"""The categories of this package's warnings, so that a program can filter them."""

__all__ = ["DesignWarning", "InputWarning", "SampleWarning", "TcgsaseqWarning"]


class TcgsaseqWarning(UserWarning):
    """Any warning of this package."""


class InputWarning(TcgsaseqWarning):
    """A file, a column, a matrix or an argument was read in a way that may not be the one you meant."""


class DesignWarning(TcgsaseqWarning):
    """The model or the test does not suit these data, so p-values or changes may mislead."""


class SampleWarning(TcgsaseqWarning):
    """Particular samples may be swapped, duplicated or of poor quality."""
