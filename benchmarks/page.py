"""Writing a measured table into its place in the docs."""

import os
import platform
import re
from pathlib import Path

Table = list[list[str]]

PAGE = Path("docs/performance.md")


def publish(name: str, table: Table, page: Path = PAGE) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    rows = [table[0], ["---"] * len(table[0]), *table[1:]]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\nMeasured on {_machine()}.\n"
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    page.write_text(before + start + text + rest[rest.index("<!-- end -->") :], encoding="utf-8")
    print(text)


def shown(row: list[str]) -> list[str]:
    """The row, printed as a sign of progress."""
    print(*row, sep=" | ", flush=True)
    return row


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores ({processor}), {platform.system()}, Python {platform.python_version()}"
