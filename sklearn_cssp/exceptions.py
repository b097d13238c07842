"""The package's warnings and errors."""


class RankWarning(UserWarning):
    """More columns were asked for than the matrix has independent ones."""


class WorkspaceError(MemoryError, ValueError):
    """The dense workspace of a request cannot fit in this machine's memory."""
