"""A study whose algorithms and runs are chosen as it goes."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from tqdm import tqdm

from kalmanswarm._api.callbacks import noting_compilation
from kalmanswarm._util.describe import configuration
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._ablating.path import START
from kalmanswarm.studies._executing import resume
from kalmanswarm.studies._executing.arguments import checked_options
from kalmanswarm.studies._executing.study import Study
from kalmanswarm.studies._storing.records import Configuration, Contents, Record, RunKey
from kalmanswarm.studies._storing.store import PathLike, Store, open_store

Block: TypeAlias = tuple[str, int]
"""A problem and the number of a run, which together fix a seed."""


class Runner(Study):
    """Does each run once, or reads it from the file. Either way it counts as spent."""

    def __init__(self, start: Algorithm | Hybrid, problems: Any, **protocol: Any) -> None:
        super().__init__({START: start}, problems, runs=1, **protocol)
        self._described: resume.Descriptions = self._descriptions() | {"algorithm": {}}
        self._settings: dict[str, Configuration] = {}
        self._stored: dict[RunKey, Record] = {}
        self._done: dict[RunKey, Record] = {}
        self._declared: set[str] = set()
        self._unprobed: set[str] = set()
        self._store: Store | None = None

    @property
    def spent(self) -> int:
        return len(self._done)

    @contextlib.contextmanager
    def opened(
        self, total: int, path: PathLike | None, n_jobs: Any, progress: Any, verify: Any
    ) -> Iterator[None]:
        shown, verify = checked_options(n_jobs, progress, verify)
        self._n_jobs = n_jobs
        with contextlib.ExitStack() as stack:
            if path is not None:
                store = self._store = stack.enter_context(open_store(path, write=True))
                resume.check(store, self._described, self._problems, verify)
                self._unprobed = resume.unprobed(store, self._problems)
            bar = tqdm(total=total, unit="run", smoothing=0.05, disable=not shown)
            self._bar = stack.enter_context(bar)
            stack.enter_context(noting_compilation(shown))
            yield
            self._bar.total = self.spent

    def announce(self, stage: str) -> None:
        self._bar.set_description(stage, refresh=False)

    def enter(self, algorithm: Algorithm | Hybrid) -> str:
        """The algorithm's name. It follows from the settings, so a file never confuses two."""
        settings = configuration(algorithm)
        digest = hashlib.sha256(repr(settings).encode()).hexdigest()
        name = f"candidate {digest[:12]}"
        if name not in self._settings:
            self._algorithms[name], self._settings[name] = algorithm, settings
            if self._store is not None:
                self._stored.update(resume.finished(self._store, name, algorithm, self._problems))
        return name

    def cost(self, names: Iterable[str], blocks: Sequence[Block]) -> int:
        return sum((name, *block) not in self._done for name in names for block in blocks)

    def records(self, names: Sequence[str], blocks: Sequence[Block]) -> list[Record]:
        """The runs of these algorithms in these blocks."""
        keys = list(dict.fromkeys((name, *block) for block in blocks for name in names))
        for key in filter(self._stored.__contains__, keys):
            self._done[key] = self._stored.pop(key)
            self._bar.update()
        if missing := [key for key in keys if key not in self._done]:
            self._declare(dict.fromkeys(key[0] for key in missing))
            given = self._store, self._unprobed, self._n_jobs, self._bar.update
            self._complete(missing, self._done, *given)
        return [self._done[key] for key in keys]

    def contents(
        self, algorithms: Mapping[str, Algorithm | Hybrid], blocks: Sequence[Block]
    ) -> Contents:
        """The runs of some algorithms, under the names that they have here."""
        entered = {label: self.enter(algorithm) for label, algorithm in algorithms.items()}
        self.records(list(entered.values()), blocks)
        records = [
            self._done[name, *block]._replace(algorithm=label)
            for label, name in entered.items()
            for block in blocks
        ]
        wanted = {problem for problem, _ in blocks}
        described = self._described["problem"]
        problems = {name: it.settings for name, it in described.items() if name in wanted}
        return Contents({it: self._settings[entered[it]] for it in entered}, problems, records)

    def _declare(self, names: Iterable[str]) -> None:
        """Only when a run is missing is the file made ready for writing."""
        if self._store is None:
            return
        if not self._declared:
            self._store.start_writing()
            resume.declare(self._store, self._described, self._problems)
        with self._store.transaction():
            for name in names:
                if name not in self._declared:
                    self._store.declare("algorithm", name, self._settings[name])
                    self._declared.add(name)
