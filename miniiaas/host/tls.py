"""TLS with a given certificate or a generated one. A renewed one is taken up without a restart."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

from cryptography import x509

from miniiaas.host import certificates
from miniiaas.settings import Settings, path_of
from storage.errors import UnusableError, explained

log = logging.getLogger(__name__)

REVIEW_SECONDS = 3600


class Tls:
    """Making one blocks. Each handshake gets the context that was loaded last."""

    def __init__(self, settings: Settings, folder: Path, clock: Callable[[], float]) -> None:
        self._settings, self._folder, self._clock = settings, folder, clock
        self.authority: Path | None = None  # what clients must trust, if we know
        self.expires_at = 0.0
        self._load()
        self.context = self._latest
        self.context.sni_callback = self._choose

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(REVIEW_SECONDS)
            try:
                await asyncio.to_thread(self._load)
            except UnusableError as error:
                log.error("the certificate in use stays: %s", error)

    def _choose(self, link: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        link.context = self._latest

    def _load(self) -> None:
        settings, now = self._settings, datetime.fromtimestamp(self._clock(), UTC)
        with explained(self._folder):
            if settings.tls_cert:
                chain = path_of(settings.tls_cert)
                key = path_of(settings.tls_key or settings.tls_cert)
            else:
                chain = key = certificates.generated(self._folder, _names(settings), now)
            certificate = _certificate(chain)
            self._latest = _context(chain, key)
        self.expires_at = certificate.not_valid_after_utc.timestamp()
        if self.expires_at < now.timestamp():
            log.warning("the certificate %s has expired", chain)
        if not settings.tls_cert:
            self.authority = self._folder / certificates.AUTHORITY
        elif certificate.issuer == certificate.subject:
            self.authority = chain


def _names(settings: Settings) -> set[str]:
    names = {"localhost", "127.0.0.1", "::1", settings.host}
    if names & {"0.0.0.0", "::"}:
        names = names - {"0.0.0.0", "::"} | {socket.gethostname()}
    if settings.public_url:
        names.add(urlsplit(settings.public_url).hostname or "")
    return names


def _certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except ValueError:
        raise UnusableError(f"{path} holds no certificate in PEM form") from None


def _context(chain: Path, key: Path) -> ssl.SSLContext:
    def refuse() -> NoReturn:
        raise UnusableError(f"{key} has a password; give the key without one")

    key.open("rb").close()  # OpenSSL would not say which file it cannot read
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    context.set_alpn_protocols(["http/1.1"])
    try:
        context.load_cert_chain(chain, key, refuse)
    except ssl.SSLError as error:
        cause = (error.reason or "it is not a key in PEM form").lower().replace("_", " ")
        raise UnusableError(f"{key} cannot be the key of {chain}: {cause}") from None
    return context
