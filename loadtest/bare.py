"""The baseline: a FastAPI socket that parses each message and syncs it, with no clustering.

Run as `python bare.py PORT REDIS_URL`.
"""

import json
import sys

import uvicorn
from fastapi import FastAPI, WebSocket
from redis.asyncio import Redis

app = FastAPI()


@app.websocket("/ingest")
async def ingest(socket: WebSocket) -> None:
    await socket.accept()
    async with Redis.from_url(sys.argv[2]) as store:
        async for text in socket.iter_text():
            message = json.loads(text)
            await store.xadd("bare", {"events": text})
            await socket.send_text(json.dumps({"accepted": len(message.get("events", [message]))}))


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[1]), ws_per_message_deflate=False, access_log=False)
