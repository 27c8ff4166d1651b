"""`network.open`: the branches that a reader is to take out, so that a meshed network becomes radial."""

from collections.abc import Collection, Sequence

from scenarios.errors import MOST_PROBLEMS_SHOWN, InputError, suggestion


def require_branches(opened: Sequence[str], branches: Collection[str]) -> None:
    """Refuse the ids in `opened` that name none of the source's `branches`."""
    unknown = [id for id in opened if id not in branches]
    problems = [
        f"network.open: there is no branch {id}; {suggestion(id, branches)}" for id in unknown[:MOST_PROBLEMS_SHOWN]
    ]
    if problems:
        raise InputError(*problems)
