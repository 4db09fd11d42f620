"""100,000 stored series, and a ten-minute soak."""

import random
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import redis

from benchmarks import series
from benchmarks.load import drive, request
from benchmarks.running import Server, serve
from benchmarks.serving import HOURLY, load_traffic
from benchmarks.timing import Row, duration, timed
from inar_store.keys import Keys

_MANY = 100_000
_POINTS = 500
_SOAK_SECONDS = 600
_KEYS = Keys("inar:")


def measure(_: Path) -> Iterator[Row]:
    with serve() as server, redis.Redis.from_url(server.redis_url) as store:
        ids = load_traffic(server, 100, _POINTS)
        few = _forecast_latency(server, ids)
        before = _used_bytes(store)
        copies = _copy(store, ids, _MANY - len(ids))
        each = (_used_bytes(store) - before) / len(copies)
        many = _forecast_latency(server, random.Random(0).sample(copies, 5000))
        measured = f"{duration(many)}; with 100 series {duration(few)}"
        yield Row(
            "A first forecast, 100,000 series stored", measured, "within 20%", many < 1.2 * few
        )
        allowed = 8 * _POINTS + 8000
        work = f"Redis memory for a {_POINTS}-point series"
        yield Row(work, f"{each:,.0f} bytes", f"{allowed:,}", each <= allowed)
        yield _beside(server, "Listing all", lambda: _list_all(server))
        yield _beside(server, "`/metrics/series`", lambda: server.client.get("/metrics/series"))


def soak(_: Path) -> Iterator[Row]:
    """Appends, first forecasts, puts, refits and scrapes over more series than the caches hold."""
    with serve() as server, redis.Redis.from_url(server.redis_url) as store:
        rng = random.Random(0)
        for first in range(0, 6000, 1000):
            seeds = range(first, first + 1000)
            batch = [{"id": f"s{k}", "y": series.traffic(100, k), **HOURLY} for k in seeds]
            server.call("POST", "/v1/batch/series?wait=300", {"series": batch})
        sizes, requests, started = [], 0, time.monotonic()
        while time.monotonic() - started < _SOAK_SECONDS:
            mix = [request("PUT", "/v1/series/put", {"y": series.traffic(500, rng.randrange(99))})]
            for number in rng.sample(range(6000), 1000):
                url = f"/v1/series/s{number}"
                mix.append(request("POST", f"{url}/observations", {"y": [rng.randrange(12, 28)]}))
                mix += [request("GET", f"{url}/forecast?h=12"), request("GET", f"{url}/thresholds")]
            requests += len(drive(server.port, mix, 10, connections=8).latencies)
            server.client.get("/metrics/series")
            server.call("GET", "/v1/series/s0/diagnostics")
            sizes.append(server.api_megabytes)
        halfway = sizes[len(sizes) // 2]
        yield Row(
            f"API memory over ten minutes and {requests:,} requests",
            f"at most {max(sizes):.0f} MB ({halfway:.0f} halfway, {sizes[-1]:.0f} at the end); "
            f"Redis {_used_bytes(store) / 1e6:.0f} MB",
            "400 MB",
            max(sizes) < 400,
        )


def _copy(store: Any, ids: list[str], count: int) -> list[str]:
    """Copies stand in for fits, which would take most of an hour."""
    names = [f"copy-{number}" for number in range(count)]
    for first in range(0, count, 1000):
        pipeline = store.pipeline(transaction=False)
        for number, name in enumerate(names[first : first + 1000]):
            pipeline.copy(_KEYS.series(ids[number % len(ids)]), _KEYS.series(name))
            pipeline.zadd(_KEYS.index, {name: 0})
        pipeline.execute()
    while store.info("persistence")["aof_rewrite_in_progress"]:
        time.sleep(0.2)
    return names


def _used_bytes(store: Any) -> int:
    return int(store.info("memory")["used_memory"])


def _forecast_latency(server: Server, ids: list[str]) -> float:
    """Each request differs, so that none is answered from the cache."""
    requests = [
        request("GET", f"/v1/series/{ids[number % len(ids)]}/forecast?h=12&above={number}")
        for number in range(5000)
    ]
    return statistics.median(drive(server.port, requests, 5, connections=1).latencies)


def _list_all(server: Server) -> None:
    cursor = ""
    while cursor is not None:
        cursor = server.call("GET", f"/v1/series?limit=1000&cursor={cursor}")["next_cursor"]


def _beside(server: Server, work: str, sweep: Callable[[], object]) -> Row:
    forecast = [request("GET", "/v1/series/traffic-0/forecast?h=12")]
    latencies: list[float] = []
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(timed, sweep)
        while not running.done():
            latencies += drive(server.port, forecast, 0.5, connections=1, rate=100).latencies
    median, worst = statistics.median(latencies), max(latencies)
    measured = (
        f"{duration(running.result())}; forecasts meanwhile {duration(median)}, "
        f"at worst {duration(worst)}"
    )
    return Row(f"{work}, 100,000 series", measured)
