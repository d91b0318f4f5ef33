"""What stands in front of the server: a public address, and the proxies that are believed."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_address

log = logging.getLogger(__name__)

_WITH_PORT = re.compile(r"\[(.*)\](?::\d+)?|([\d.]+):\d+")


class Front:
    def __init__(self, url: str | None, proxies: Sequence[IPv4Network | IPv6Network]) -> None:
        self.url = url
        self._proxies = proxies
        self._said: set[str] = set()

    def client(self, peer: str, forwarded: Sequence[str]) -> str:
        """The nearest address that is not a proxy's. All further ones may be the client's lies."""
        if not self._is_proxy(peer):
            if forwarded:
                self._warn("X-Forwarded-For came from outside `trusted_proxies` and is ignored")
            return peer
        for hop in reversed(",".join(forwarded).split(",")):
            found = _WITH_PORT.fullmatch(hop := hop.strip())
            try:
                peer = str(ip_address(found[1] or found[2] if found else hop))
            except ValueError:
                self._warn("a trusted proxy gave no client's address in X-Forwarded-For")
                break
            if not self._is_proxy(peer):
                break
        return peer

    def _is_proxy(self, address: str) -> bool:
        with suppress(ValueError):
            parsed = ip_address(address)
            parsed = getattr(parsed, "ipv4_mapped", None) or parsed
            return any(parsed in network for network in self._proxies)
        return False

    def _warn(self, cause: str) -> None:
        if cause not in self._said:
            self._said.add(cause)
            log.warning("%s; failed logins through a proxy are counted as one client's", cause)
