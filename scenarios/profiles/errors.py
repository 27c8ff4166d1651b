"""What is wrong with a cell, as told by code that sees only its column."""


class RowError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row, self.cause = row, cause  # rows count from 0, under the header
