"""Errors, grouped by what the caller should do."""


class InputError(Exception):
    """The user must change a file, a flag or a setting. The message says which, and how."""


class NotEnoughHistory(InputError):
    """A model cannot be fitted on the data known at its cut-off."""


class PluginFault(Exception):
    """A user's class raised, answered nonsense or took too long. The message gives their line."""

    def __init__(self, fault: str, desk: str = "", calls: str = "") -> None:
        super().__init__(fault)
        self.desk = desk
        """The one that must stop."""
        self.calls = calls
        """The traceback's lines, from the user's first."""


class OperationError(Exception):
    """The input is fine, but a service, a disk or another process failed. Retrying may work."""
