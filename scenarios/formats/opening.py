"""`network.open`: the branches that a reader is to take out, so that a meshed network becomes radial."""

from collections.abc import Collection, Sequence

from scenarios.errors import InputError, suggestion


def require_branches(opened: Sequence[str], branches: Collection[str]) -> None:
    if unknown := [id for id in opened if id not in branches]:
        raise InputError(*(f"network.open: there is no branch {id}; {suggestion(id, branches)}" for id in unknown[:50]))
