"""All that a server has stored, read from outside it, to show that a refusal changed nothing."""

import sqlite3
from contextlib import closing

from tests.support.servers import eventually


class Stored:
    def __init__(self, server):
        self.folder = server.folder
        (path,) = server.folder.glob("*.db")
        self.database = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
        self.tables = {name for (name,) in self.ask("name FROM sqlite_master WHERE type='table'")}

    def close(self):
        self.database.close()

    def ask(self, query):
        with closing(self.database.execute(f"SELECT {query}")) as cursor:
            return cursor.fetchall()

    def settle(self):
        """Wait for what an allowed request left running."""
        busy = "1 FROM jobs WHERE status='running' UNION SELECT 1 FROM servers WHERE task NOT NULL"
        eventually(lambda: not self.ask(busy))

    def keys(self):
        return {path.stem for path in (self.folder / "keys").iterdir()}

    def everything(self, *but):
        """Every row outside the audit trail, and which keys there are."""
        tables = self.tables - {"events", *but}
        return {table: self.ask(f"* FROM {table}") for table in tables} | {"keys": self.keys()}
