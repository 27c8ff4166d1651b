"""Live runs: the same agents in real processes, over NATS. See docs/live.md."""

from scenarios.reading.errors import import_extra

import_extra("nats", "live")
