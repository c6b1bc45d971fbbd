"""Errors, grouped by what the caller should do."""


class InputError(Exception):
    """The user must change a file, a flag or a setting. The message says which, and how."""


class NotEnoughHistory(InputError):
    """A model cannot be fitted on the data known at its cut-off."""


class OperationError(Exception):
    """The input is fine, but a service, a disk or another process failed. Retrying may work."""
