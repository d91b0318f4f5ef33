"""When the next grant, proposal or sip expires, so that a request can tell at a glance."""

import asyncio


class Alarm:
    def __init__(self) -> None:
        self.at = 0.0  # never later than what the database says
        self.ringing = asyncio.Lock()

    def bring_forward(self, time: float) -> None:
        self.at = min(self.at, time)
