"""Argon2id off the event loop, and a limit on guessing.

A wrong user and a wrong password get one answer at one cost, and are throttled alike.
"""

import asyncio
import math
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from services import limits
from services.errors import ThrottledError, UnauthenticatedError, invalid

FAILURES = 10  # for one account from one address, within the window
WINDOW_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Cost:
    """OWASP's minimum for Argon2id. A stored hash names its own cost, so this can be raised."""

    kibibytes: int = 19 * 1024
    passes: int = 2


def wrong_credentials() -> UnauthenticatedError:
    return UnauthenticatedError("wrong_credentials", "The user name or password is wrong.")


class Passwords:
    def __init__(self, cost: Cost, clock: Callable[[], float]) -> None:
        self._cost = cost
        self._clock = clock
        self._slots = asyncio.Semaphore(min(4, max(1, (os.cpu_count() or 1) - 1)))  # spare a core
        self._failures: dict[Hashable, list[float]] = {}  # least recently failed first

    async def hash(self, password: str, field: str = "password") -> str:
        if not 1 <= len(password) <= limits.PASSWORD:
            raise invalid(f"`{field}` must have 1 to {limits.PASSWORD} characters.")
        async with self._slots:
            return await asyncio.to_thread(self._derive, password)

    async def verify(self, password: str, stored: str | None, attempt: Hashable) -> None:
        """`attempt` says who is guessing at which account."""
        self._throttle(attempt)
        async with self._slots:
            self._throttle(attempt)  # again: many guesses may have been waiting here
            # Counted before the answer is known, so that hanging up or guessing at once is no use.
            self._failures[attempt] = [*self._failures.pop(attempt, []), self._clock()][-FAILURES:]
            if not await asyncio.to_thread(self._matches, password, stored):
                raise wrong_credentials()
        self._failures.pop(attempt, None)

    def _throttle(self, attempt: Hashable) -> None:
        horizon = self._clock() - WINDOW_SECONDS
        while (
            self._failures and self._failures[oldest := next(iter(self._failures))][-1] <= horizon
        ):
            del self._failures[oldest]
        times = self._failures.get(attempt, [])
        if len(times) == FAILURES and times[0] > horizon:
            wait = math.ceil(times[0] - horizon)
            raise ThrottledError(
                "too_many_attempts", f"Too many failed logins; try again in {wait} s.", wait
            )

    def _derive(self, password: str) -> str:
        return Argon2id(
            salt=os.urandom(16),
            length=32,
            iterations=self._cost.passes,
            lanes=1,
            memory_cost=self._cost.kibibytes,
        ).derive_phc_encoded(password.encode())

    def _matches(self, password: str, stored: str | None) -> bool:
        if stored is None:
            self._derive(password)
            return False
        try:
            Argon2id.verify_phc_encoded(password.encode(), stored)
        except InvalidKey:
            return False
        return True
