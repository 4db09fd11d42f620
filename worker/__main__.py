"""``python -m worker CONCURRENCY QUEUE...``, which ``inar serve`` and ``inar worker`` run."""

import sys

from worker.app import run

run(int(sys.argv[1]), sys.argv[2:])
