"""From the command to ``/readyz``, with and without compiled kernels on disk."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.running import serve
from benchmarks.timing import Row, duration


def measure(_: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        for work, limit in (("The first start, which compiles", 60), ("A later start", 5)):
            with serve(NUMBA_CACHE_DIR=cache) as server:
                seconds = server.start_seconds
            yield Row(work, duration(seconds), duration(limit), seconds < limit)
