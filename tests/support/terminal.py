"""A server's serial console, typed into as a person would."""

import asyncio
import re
from itertools import count

import aiohttp

from tests.support.world import SERVERS

_SERIAL = {"remote_console": {"protocol": "serial", "type": "serial"}}


def console_url(client, server_id):
    answer = client.post(f"{SERVERS}/{server_id}/remote-consoles", _SERIAL)
    return answer.expect(200).json["remote_console"]["url"]


class Terminal:
    def __init__(self, url, **options):
        self._runner, self._numbers = asyncio.Runner(), count()
        try:
            self._runner.run(self._connect(url, options))
        except aiohttp.ClientError:
            self.close()
            raise

    async def _connect(self, url, options):
        self._session = aiohttp.ClientSession()
        self._socket = await self._session.ws_connect(url, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._runner.run(self._session.close())
        self._runner.close()

    def type(self, text):
        self._runner.run(self._socket.send_bytes(text.encode()))

    def read_until(self, pattern):
        """The match, or None if the line was hung up first."""
        said = ""
        while not (found := re.search(pattern, said, re.S)):
            message = self._runner.run(self._socket.receive(timeout=120))
            if message.type is not aiohttp.WSMsgType.BINARY:
                return None
            said += message.data.decode(errors="replace").replace("\r", "")
        return found

    def run(self, command):
        """What a shell command printed, or None if it failed."""
        n = next(self._numbers)
        self.type(f'echo "<"{n}; {command}; echo "{n}>"$?\n')
        output, status = self.read_until(rf"<{n}\n(.*){n}>(\d+)\n").groups()
        return output.strip() if status == "0" else None
