"""Reads the files in matrix/."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from string import Template


@dataclass
class Case:
    method: str
    path: str
    statuses: dict  # by column
    extras: list  # lines: headers, and a body
    after: tuple = ()  # a caller, a method and a path: the request that sets the scene

    def __str__(self):
        return f"{self.method} {self.path}" + (f" after {self.after[2]}" if self.after else "")

    @property
    def allowed(self):
        return [caller for caller, status in self.statuses.items() if status < 300]

    def send(self, client, things):
        def filled(text):
            return Template(text).substitute(things, callers_token=client.token)

        headers, body = {}, None
        for line in map(filled, self.extras):
            if header := re.fullmatch(r"([\w-]+): (.*)", line):
                headers[header[1]] = header[2]
            elif self.method != "DELETE" or "bulk-delete" in self.path:
                body = line.encode()
        return client.request(self.method, filled(self.path), body=body, headers=headers)


def _spelled_out(text):
    parts = re.split(r"\((.*?)\)", text)
    return ["".join(choice) for choice in product(*(part.split("|") for part in parts))]


def _read(text):
    lines = [line for line in text.splitlines() if line and not line.startswith("#")]
    columns, cases, extras = lines[0].split(), [], []
    after = ()
    for line in lines[1:]:
        if line.startswith("["):
            after = tuple(line.strip("[]").split())
            continue
        if line.startswith(" "):
            extras.append(line.strip())
            continue
        *cells, request = line.split(maxsplit=len(columns))
        statuses, extras = dict(zip(columns, map(int, cells), strict=True)), []
        cases += [Case(*one.split(), statuses, extras, after) for one in _spelled_out(request)]
    return cases


_FILES = sorted(Path(__file__).with_name("matrix").glob("*.txt"))
CASES = [case for file in _FILES for case in _read(file.read_text())]
