"""Long work on the writer leaves it free half the time, so that no queue builds up behind it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from time import monotonic

_LONGEST = 0.1


@asynccontextmanager
async def paced() -> AsyncIterator[None]:
    """Rests after the block for as long as it took."""
    began = monotonic()
    yield
    await asyncio.sleep(min(monotonic() - began, _LONGEST))
