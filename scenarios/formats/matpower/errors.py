"""Why a case file could not be run."""

_REMEDY = "run the file in MATLAB or Octave, and save the finished case with MATPOWER's savecase"


class CodeError(Exception):
    """Code that is wrong, or past a limit. Without a line, it is that of the statement being run."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


class BeyondUsError(CodeError):
    """Code that may be right, but that we cannot follow."""

    def __str__(self) -> str:
        return f"{self.cause}; {_REMEDY}"


class UnknownError(BeyondUsError):
    """Only its result is beyond us, which matters only if the case depends on it."""
