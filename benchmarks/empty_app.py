"""The yardstick: a FastAPI route that does nothing."""

from fastapi import FastAPI, Response

app = FastAPI()


@app.get("/")
async def nothing() -> Response:
    return Response(b"{}", media_type="application/json")
