"""What is wrong with a cell, as told by code that sees only its column."""


class RowError(ValueError):
    """A fault in one row, which the caller gives its file and line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row  # the label in the column's index, which for a file is its line
        self.cause = cause
