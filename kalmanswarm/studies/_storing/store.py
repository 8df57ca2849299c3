"""The study file: one SQLite database of text, numbers and arrays of doubles."""

import contextlib
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any, TypeAlias
from urllib.parse import quote

from kalmanswarm.studies._storing.records import (
    STORED_FIELDS,
    Configuration,
    Contents,
    MemberRecord,
    Record,
    RepeatRecord,
    RunKey,
)

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT = 1
_APPLICATION_ID = 0x4B53574D  # "KSWM"
_SCHEMA = (
    "CREATE TABLE algorithms (name TEXT PRIMARY KEY, settings TEXT NOT NULL)",
    "CREATE TABLE problems (name TEXT PRIMARY KEY, settings TEXT NOT NULL)",
    "CREATE TABLE metadata (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        algorithm TEXT NOT NULL, problem TEXT NOT NULL, run INTEGER NOT NULL,
        seed INTEGER NOT NULL, best REAL, violation REAL, nfev INTEGER NOT NULL, nit INTEGER,
        seconds REAL NOT NULL, x BLOB NOT NULL, curve BLOB NOT NULL,
        failure TEXT, traceback TEXT, version TEXT NOT NULL,
        PRIMARY KEY (algorithm, problem, run))""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)
# Each is made with the first run that needs it, so that a file without it is of the same format.
_MEMBERS = """CREATE TABLE IF NOT EXISTS members (
    algorithm TEXT NOT NULL, problem TEXT NOT NULL, run INTEGER NOT NULL, position INTEGER NOT NULL,
    name TEXT NOT NULL, nfev INTEGER NOT NULL, found_best INTEGER NOT NULL, held BLOB NOT NULL,
    PRIMARY KEY (algorithm, problem, run, position))"""
_REPEATS = """CREATE TABLE IF NOT EXISTS repeats (
    algorithm TEXT NOT NULL, problem TEXT NOT NULL, run INTEGER NOT NULL,
    repeats INTEGER NOT NULL, forfeited INTEGER NOT NULL, PRIMARY KEY (algorithm, problem, run))"""
_COLUMNS = ", ".join(STORED_FIELDS)
_INSERT = f"INSERT OR REPLACE INTO runs ({_COLUMNS}) VALUES ({', '.join('?' * len(STORED_FIELDS))})"
# Naming the algorithms lets SQLite find a problem's runs by the key, without a scan.
_FINISHED = "failure IS NULL AND algorithm IN (SELECT name FROM algorithms)"
_SECONDS_BETWEEN_FLUSHES = 1.0
_SECONDS_TO_WAIT = 60
UNAIDED_RUNS = "runs from before the equalities slot"
_CANNOT_WRITE = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
_HEADER_BYTES = 100
_UNCHANGING = "mode=ro&immutable=1"


class Store:
    """An open study file. `kind` is "algorithm" or "problem", never a user's text."""

    def __init__(self, connection: sqlite3.Connection, file: Path) -> None:
        self.file = file
        self._db = connection
        self._flushed = time.monotonic()

    @contextlib.contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        self._db.execute(f"BEGIN {mode}")
        with self._db:
            yield

    def settings(self, kind: str) -> dict[str, Configuration]:
        rows = self._db.execute(f"SELECT name, settings FROM {kind}s ORDER BY rowid")
        return {name: json.loads(text) for name, text in rows}

    def declare(self, kind: str, name: str, settings: Configuration) -> None:
        self._db.execute(
            f"INSERT INTO {kind}s VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET settings = ?2",
            (name, json.dumps(settings)),
        )

    def has_finished(self, kind: str, name: str) -> bool:
        return bool(self._records(f"WHERE {_FINISHED} AND {kind} = ? LIMIT 1", (name,)))

    def worst_runs(self, problem: str, most: int, maximize: bool) -> list[Record]:
        """A problem's finished runs that ended worst, at different points, feasible first."""
        order = f"ORDER BY violation > 0, best {'ASC NULLS LAST' if maximize else 'DESC'}"
        query = f"WHERE {_FINISHED} AND problem = ? GROUP BY x {order} LIMIT ?"
        return self._records(query, (problem, most))

    def runs(self, algorithm: str, problem: str, count: int) -> list[Record]:
        """Those of the first `count` runs that finished."""
        query, given = (
            "WHERE algorithm = ? AND problem = ? AND run < ?",
            (algorithm, problem, count),
        )
        finished = self._records(f"{query} AND failure IS NULL", given)
        return self._with_details(finished, query, given)

    def contents(self) -> Contents:
        with self.transaction("DEFERRED"):
            records = self._with_details(self._records(""), "")
            named = self.settings("algorithm"), self.settings("problem")
            return Contents(*named, records, self.mixed())

    def mixed(self) -> frozenset[tuple[str, str]]:
        noted = self.metadata(UNAIDED_RUNS) or {}
        return frozenset((name, it) for name in noted for it in noted[name] if noted[name][it])

    def metadata(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM metadata WHERE name = ?", (name,)).fetchone()
        return None if row is None else json.loads(row[0])

    def set_metadata(self, name: str, value: Any) -> None:
        """Store a value, unless it is there already or the file can only be read."""
        text = json.dumps(value)
        if self.metadata(name) == json.loads(text):
            return
        try:
            self._db.execute("INSERT OR REPLACE INTO metadata VALUES (?, ?)", (name, text))
        except sqlite3.OperationalError as error:
            if not _is(error, *_CANNOT_WRITE):
                raise

    def start_writing(self) -> None:
        # With a write-ahead log a commit survives `kill -9` without waiting for the disk.
        deadline = time.monotonic() + _SECONDS_TO_WAIT
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                # Here SQLite does not wait for another writer, as it does elsewhere.
                if not _is(error, sqlite3.SQLITE_BUSY) or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def save(self, record: Record) -> None:
        with self.transaction() if record.members or record.repeats else contextlib.nullcontext():
            self._db.execute(_INSERT, record[: len(STORED_FIELDS)])
            if record.members:
                rows = [(*record.key, place, *it) for place, it in enumerate(record.members)]
                self._db.execute(_MEMBERS)
                self._db.executemany("REPLACE INTO members VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            if record.repeats:
                self._db.execute(_REPEATS)
                row = (*record.key, *record.repeats)
                self._db.execute("REPLACE INTO repeats VALUES (?, ?, ?, ?, ?)", row)
        if time.monotonic() - self._flushed > _SECONDS_BETWEEN_FLUSHES:
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._flushed = time.monotonic()

    def _records(self, query: str, parameters: tuple[Any, ...] = ()) -> list[Record]:
        rows = self._db.execute(f"SELECT {_COLUMNS} FROM runs {query}", parameters)
        return [Record(*row) for row in rows]

    def _with_details(
        self, records: list[Record], query: str, parameters: tuple[Any, ...] = ()
    ) -> list[Record]:
        members: dict[RunKey, list[MemberRecord]] = {}
        for row in self._rows("members", f"{query} ORDER BY position", parameters):
            name, nfev, found_best, held = row[4:8]
            members.setdefault(row[:3], []).append(MemberRecord(name, nfev, bool(found_best), held))
        repeats = {
            it[:3]: RepeatRecord(*it[3:5]) for it in self._rows("repeats", query, parameters)
        }
        if not (members or repeats):
            return records
        return [
            run._replace(members=tuple(members.get(run.key, ())), repeats=repeats.get(run.key))
            for run in records
        ]

    def _rows(self, table: str, query: str, parameters: tuple[Any, ...]) -> list[Any]:
        """From a table that the file may lack."""
        if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchall():
            return []
        return self._db.execute(f"SELECT * FROM {table} {query}", parameters).fetchall()


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {path!r}")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"path must name a file, but {str(path)!r} is a folder")
    return file


@contextlib.contextmanager
def open_store(path: PathLike, *, write: bool) -> Iterator[Store]:
    """Open a study file, or with `write` create it. Any other file is left untouched.

    Opening a study that exists needs no right to write to it, even with `write`.
    """
    file = as_path(path)
    if not write and not file.exists():
        raise FileNotFoundError(f"there is no study at {str(file)!r}: check the path")
    if not write or (file.exists() and file.stat().st_size):
        _check_header(file)
    else:
        file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _open(file, write) as connection:
            store = Store(connection, file)
            if write and _is_blank(connection):
                with store.transaction():
                    # Another process may have created it while this one waited.
                    for statement in _SCHEMA if _is_blank(connection) else ():
                        connection.execute(statement)
            _check_format(file, connection.execute("PRAGMA user_version").fetchone()[0])
            try:
                yield store
            finally:
                if write:
                    _fold_log(connection)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            raise OSError(f"cannot use the study file {str(file)!r}: {error}") from error
        raise ValueError(
            f"the study file {str(file)!r} is damaged ({error}): restore it from a copy"
        ) from error


@contextlib.contextmanager
def _open(file: Path, write: bool) -> Iterator[sqlite3.Connection]:
    with _connect(file, "mode=rwc" if write else "mode=ro") as connection:
        try:
            _is_blank(connection)
        except sqlite3.OperationalError as error:
            # A file left in log mode needs files beside it, which a read-only folder forbids.
            # Where there is no log, nobody is writing, and the file holds everything.
            logs = (Path(f"{file.resolve()}-{ending}") for ending in ("wal", "journal"))
            if not _is(error, *_CANNOT_WRITE) or any(log.exists() for log in logs):
                raise
        else:
            yield connection
            return
    with _connect(file, _UNCHANGING) as connection:
        yield connection


def _is_blank(connection: sqlite3.Connection) -> bool:
    return not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]


def _is(error: sqlite3.Error, *codes: int) -> bool:
    return error.sqlite_errorcode & 0xFF in codes  # the upper bits only give details


def _fold_log(connection: sqlite3.Connection) -> None:
    """Leave one plain file. If another process has it open, that one will."""
    with contextlib.suppress(sqlite3.Error):
        connection.execute("PRAGMA busy_timeout = 0")
        connection.execute("PRAGMA journal_mode = DELETE")


def holds_database(file: Path) -> bool:
    """Whether a file is an SQLite database. Safe to ask of one that this process has open."""
    return file.is_file() and _header(file) is not None


def sqlite_uri(file: PurePath, options: str) -> str:
    """SQLite allows no host in a URI, so a UNC path's server goes in the path, after ////."""
    path = quote(os.fsencode(file.as_posix()), safe="/:")
    return f"file://{'' if path.startswith('/') else '/'}{path}?{options}"


def _connect(file: Path, options: str) -> contextlib.closing[sqlite3.Connection]:
    uri = sqlite_uri(file.resolve(), options)
    return contextlib.closing(
        sqlite3.connect(uri, uri=True, timeout=_SECONDS_TO_WAIT, isolation_level=None)
    )


def _header(file: Path) -> tuple[int, int] | None:
    """A database's application and format, or None for any other file.

    Only SQLite may open the file: closing it by any other means drops every POSIX lock that this
    process holds on it. As `immutable`, SQLite neither writes to it nor makes files beside it.
    """
    if file.stat().st_size < _HEADER_BYTES:
        return None
    try:
        with _connect(file, _UNCHANGING) as connection:
            # This lets the header be read from a file that is cut short, or still being written.
            connection.execute("PRAGMA writable_schema = ON")
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            return application, connection.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot read {str(file)!r}: {error}") from error
    except sqlite3.DatabaseError:
        return None


def _check_header(file: Path) -> None:
    header = _header(file)
    if header is None or header[0] != _APPLICATION_ID:
        raise ValueError(
            f"{str(file)!r} is not a kalmanswarm study, and was left untouched: give the path "
            "of a file that Study.run or ablate wrote, or a new path to start one"
        )
    _check_format(file, header[1])


def _check_format(file: Path, version: int) -> None:
    if version > FORMAT:
        raise ValueError(
            f"{str(file)!r} is a study in format {version}, newer than this release's format "
            f"{FORMAT}, and was left untouched: upgrade kalmanswarm to open it"
        )
