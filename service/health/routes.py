import asyncio
from typing import Literal

from fastapi import APIRouter, Response

from inar_engine._core.record import Record
from inar_engine._warm_up import stages
from inar_store.errors import BusyError
from inar_store.keys import QUEUES
from inar_store.units import live_workers
from service.context import Context, Shared
from service.http.answers import json_response

router = APIRouter(tags=["health"])


class Alive(Record):
    status: Literal["ok"]


class Ready(Alive):
    workers: int


@router.get("/healthz", response_model=Alive)
async def check_liveness() -> Response:
    """This process is answering. Nothing else is checked."""
    return json_response({"status": "ok"})


@router.get("/readyz", response_model=Ready)
async def check_readiness(context: Shared) -> Response:
    """Redis answers, a worker serves each queue and the kernels are loaded; else 503 says which."""
    workers = await live_workers(context.store)
    if not context.kernels_loaded:
        raise BusyError("the kernels are still being compiled or loaded", code="starting")
    unserved = [name for name in QUEUES if not any(name in each.queues for each in workers)]
    if unserved:
        raise BusyError(
            f"no worker serves {', '.join(unserved)}; forecasts and appends go on, and jobs wait",
            code="no_worker",
        )
    return json_response({"status": "ok", "workers": len(workers)})


async def background(context: Context) -> None:
    context.store.broker.prepare()
    # Workers go through the families forwards. On a first start the two meet in the middle,
    # each finding the other's kernels in the disk cache.
    for stage in reversed(stages()):
        await asyncio.to_thread(stage)
    context.kernels_loaded = True
