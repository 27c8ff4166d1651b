"""Live runs: the same agents in real processes, over NATS. See docs/live.md.

Each `worker` hosts some agents. One `coordinator` starts, polls and stops them, in the messages of `protocol`. It talks
through its `switchboard`, keeps a `roster` of the workers, and has the `poller` show their states to the observer.
"""

from scenarios.errors import import_extra

import_extra("nats", "live")
