"""The store's file: its tables, its transactions, and what to say when it cannot be used."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from sddtorch.checks import InputError
from sddtorch.files import PathLike

VERSION = 1
LOCK_SECONDS = 5.0
_APPLICATION_ID = int.from_bytes(b"SDDT")
_SCHEMA = (
    "CREATE TABLE ledger (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL)",
    """CREATE TABLE orders (
        id TEXT PRIMARY KEY, day TEXT NOT NULL, status TEXT NOT NULL, deadline TEXT NOT NULL,
        price REAL NOT NULL, booked_at TEXT NOT NULL, ended_at TEXT, terms TEXT NOT NULL)""",
    """CREATE TABLE tours (
        id INTEGER PRIMARY KEY, day TEXT NOT NULL, vehicle_id TEXT NOT NULL, order_ids TEXT NOT NULL,
        left_at TEXT NOT NULL, returned_at TEXT, stamp REAL NOT NULL)""",
    "CREATE TABLE reports (key TEXT PRIMARY KEY) WITHOUT ROWID",
    "CREATE TABLE holds (order_id TEXT PRIMARY KEY) WITHOUT ROWID",
    "CREATE INDEX orders_by_day ON orders (day)",
    "CREATE INDEX tours_by_day ON tours (day)",
    "CREATE INDEX tours_by_vehicle ON tours (vehicle_id)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)
DAMAGED = "is damaged. Restore it from a backup"
_FOREIGN = "is not a store of sddtorch, or its start is damaged. Name a new file, or restore a backup"
_UNWRITABLE = "cannot be opened for writing. Check its folder and its permissions"
_CAUSES = {
    sqlite3.SQLITE_BUSY: "is locked by another program. Close that program, and repeat the call",
    sqlite3.SQLITE_FULL: "is on a full disk. Free some space, and repeat the call",
    sqlite3.SQLITE_IOERR: "could not be read or written. Check that its disk works and is not full",
    sqlite3.SQLITE_CORRUPT: DAMAGED,
    sqlite3.SQLITE_NOTADB: _FOREIGN,
    sqlite3.SQLITE_CANTOPEN: _UNWRITABLE,
    sqlite3.SQLITE_READONLY: _UNWRITABLE,
}


class StoreError(InputError):
    """The store cannot be used. The call that meets this confirms nothing."""


class Database:
    """One process's connection. It is opened by the first transaction, so a process may fork before that."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        self._connection: sqlite3.Connection | None = None
        self._inode: int | None = None
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(self._connect("rwc")) as connection:
                self._prepare(connection)
            self._inode = self._present_inode()

    @contextlib.contextmanager
    def transaction(self, writes: bool) -> Iterator[sqlite3.Connection]:
        """What it wrote is on the disk when the block ends, or else none of it is."""
        with self._explained():
            # SQLite would go on writing to a file that has been deleted.
            if self._present_inode() != self._inode:
                raise self.error("was moved or replaced while the server ran. Restart the server")
            connection = self._connection = self._connection or self._connect("rw")
            connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            with connection:
                self._check_version(connection)
                yield connection

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def error(self, cause: str) -> StoreError:
        return StoreError(f"store={self.path} {cause}.")

    def _present_inode(self) -> int | None:
        try:
            return self.path.stat().st_ino
        except FileNotFoundError:
            return None

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = f"{self.path.as_uri()}?mode={mode}"
        connection = sqlite3.connect(
            uri, LOCK_SECONDS, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.execute("PRAGMA synchronous = FULL")
        return connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        """Make the tables of a new store. A file that holds anything else is left as it is."""
        connection.execute("BEGIN IMMEDIATE")
        with connection:
            (owner,) = connection.execute("PRAGMA application_id").fetchone()
            if not owner and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    connection.execute(statement)
            elif owner != _APPLICATION_ID:
                raise self.error(_FOREIGN)
            self._check_version(connection)
        if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise self.error(DAMAGED)
        connection.execute("PRAGMA journal_mode = WAL")  # Quotes then wait for no writer.

    def _check_version(self, connection: sqlite3.Connection) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise self.error(
                f"has format version {version}, newer than this release's {VERSION}. Upgrade sddtorch"
            )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            raise self.error(
                _CAUSES.get(code, f"cannot be used ({error}). Restore it from a backup")
            ) from None
        except OSError as error:
            raise self.error(_UNWRITABLE) from error
