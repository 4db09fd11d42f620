"""How time and memory grow with a series' length."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import redis

from benchmarks import series
from benchmarks.load import drive, request
from benchmarks.running import serve
from benchmarks.series import POISSON
from benchmarks.serving import HOURLY
from benchmarks.timing import Row, duration, timed


def measure(_: Path) -> Iterator[Row]:
    with serve() as server, redis.Redis.from_url(server.redis_url) as store:
        for points in (10_000, 100_000, 1_000_000):
            # Without retain, the longest series would have no room for an append.
            body = {"y": series.traffic(points), "refit": False, "retain": 900_000, **HOURLY}
            url = f"/v1/series/n{points}"
            put = partial(server.call, "PUT", f"{url}?wait=300")
            named, auto = timed(partial(put, body | {"model": POISSON})), timed(partial(put, body))
            stored = int(store.memory_usage(f"inar:series:n{points}", samples=0) or 0)
            history = timed(partial(server.client.get, f"{url}/observations"))
            append = [request("POST", f"{url}/observations", {"y": [20]})]
            appending = drive(server.port, append, 1, connections=1).percentile(50)
            yield Row(
                f"{points:,} points",
                f"put and fit {duration(named)} (Poisson INAR), {duration(auto)} (`auto`); "
                f"read back {duration(history)}; append {duration(appending)}; "
                f"Redis {stored / points:.1f} bytes a point; API {server.api_megabytes:.0f} MB",
                "8 bytes a point + 8 kB",
                stored <= 8 * points + 8000,
            )
