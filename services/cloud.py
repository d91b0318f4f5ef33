"""What a service may depend on. It is handed down to each operation, and has no behaviour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from services.alarm import Alarm
from services.collector import Collector
from services.compute.drivers.protocol import Driver
from services.identity.passwords import Passwords
from services.identity.sessions import Sessions
from services.jobs import Jobs
from services.leases import Leases
from storage.blobs import Blobs
from storage.database import Database
from storage.keys import Keys


@dataclass(frozen=True, slots=True)
class Cloud:
    db: Database
    keys: Keys
    blobs: Blobs
    collector: Collector
    sessions: Sessions
    leases: Leases
    passwords: Passwords
    jobs: Jobs
    alarm: Alarm
    driver: Driver
    clock: Callable[[], float]
    token_seconds: int
    default_quotas: Mapping[str, int]
