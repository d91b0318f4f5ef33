"""Every transition of a server. While one is under way no other begins, except deletion."""

from dataclasses import dataclass

from services.compute.drivers.protocol import Power
from services.errors import ConflictError
from storage.compute import Server

BUILD, ACTIVE, PAUSED, SHUTOFF, ERROR = "BUILD", "ACTIVE", "PAUSED", "SHUTOFF", "ERROR"

POWER = {ACTIVE: Power.RUNNING, PAUSED: Power.PAUSED, SHUTOFF: Power.OFF}


@dataclass(frozen=True, slots=True)
class Transition:
    sources: tuple[str, ...]
    target: str | None  # None leaves the status as it is
    task_state: str  # what Nova calls it while it lasts


TRANSITIONS = {
    "build": Transition((BUILD,), ACTIVE, "spawning"),
    "arrive": Transition((BUILD,), SHUTOFF, "block_device_mapping"),  # as a copy of another
    "start": Transition((SHUTOFF,), ACTIVE, "powering-on"),
    "stop": Transition((ACTIVE, PAUSED, ERROR), SHUTOFF, "powering-off"),
    "reboot": Transition((ACTIVE,), ACTIVE, "rebooting"),
    "reset": Transition((ACTIVE, PAUSED, SHUTOFF, ERROR), ACTIVE, "rebooting_hard"),
    "pause": Transition((ACTIVE,), PAUSED, "pausing"),
    "unpause": Transition((PAUSED,), ACTIVE, "unpausing"),
    "snapshot": Transition((ACTIVE, PAUSED, SHUTOFF), None, "image_snapshot"),
    "capture_memory": Transition((ACTIVE, PAUSED), None, "image_snapshot"),
    "delete": Transition((BUILD, ACTIVE, PAUSED, SHUTOFF, ERROR), None, "deleting"),
}


def check(server: Server, name: str) -> None:
    if server.task and name != "delete":
        busy = TRANSITIONS[server.task].task_state
        raise ConflictError("server_busy", f"Cannot {name}: the server is busy ({busy}).")
    if server.status not in TRANSITIONS[name].sources:
        raise ConflictError("server_state", f"Cannot {name}: the server is {server.status}.")
