"""One run: its options, its servers, and the turns that they take."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from benchmark import community
from benchmark.community import Community
from benchmark.report import Sample
from benchmark.servers import MINIIAAS, Peers, Server, serving

Trial = Callable[[], Sample]


def say(news: str) -> None:
    print(news, file=sys.stderr, flush=True)


@dataclass
class Run:
    folder: Path
    peers: Peers | None
    rounds: int
    long_rounds: int
    seconds: int
    shrink: int
    driver: str
    reuse: bool
    _made: set[str] = field(default_factory=set)

    def sized(self, full: int, least: int = 1) -> int:
        return max(least, full // self.shrink)

    def empty(self, name: str) -> Path:
        path = self.folder / name
        if path.exists():
            shutil.rmtree(path)
        path.mkdir()
        return path

    def serve(self, name: str, driver: str = "noop") -> AbstractContextManager[Server]:
        folder = self.folder / name
        options = [f"--driver={driver}", "--port=0", f"--data-dir={folder}/data"]
        return serving([*MINIIAAS, "serve", *options], folder / "log")

    @contextmanager
    def cloud(
        self, name: str = "miniiaas", seed: Callable[[str], Community] = community.found
    ) -> Iterator[tuple[Server, Community]]:
        """A newly started miniiaas. Its data lasts for the run, or with `reuse` beyond it."""
        note = self.folder / name / f"community-{self.shrink}.json"
        if not (note.exists() and (self.reuse or name in self._made)):
            self.empty(name)
        self._made.add(name)
        with self.serve(name) as server:
            say(f"  {name} is process {server.pid}")
            if not note.exists():
                note.write_text(json.dumps(asdict(seed(server.url))))
            yield server, Community(**json.loads(note.read_text()))

    def turns(self, *trials: Trial | None, long: bool = False) -> list[list[Sample]]:
        """The samples of each trial. Every other round goes backwards, so that none is favoured."""
        samples: list[list[Sample]] = [[] for _ in trials]
        order = list(zip(trials, samples, strict=True))
        for _ in range(self.long_rounds if long else self.rounds):
            for trial, taken in order:
                if trial:
                    taken.append(trial())
            order.reverse()
        return samples


def costed(server: Server, trial: Trial) -> Trial:
    """Adds the CPU time that the server spends during the trial."""

    def watched() -> Sample:
        before = server.cpu_seconds()
        sample = trial()
        return Sample(sample.value, sample.requests, server.cpu_seconds() - before)

    return watched
