"""One run, as plain text that any machine can execute."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from hydrouc_evo._methods.own_code import Code

FORMAT = 1


def content_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Inputs:
    """A case as TOML and a start as CSV, both in our own spelling: comments and encodings do not count."""

    case: str
    start: str | None = None

    @cached_property
    def hashes(self) -> dict[str, str | None]:
        start = None if self.start is None else content_hash(self.start)
        return {"case_hash": content_hash(self.case), "start_hash": start}


@dataclass(frozen=True, slots=True)
class Job:
    """`options` are the keyword arguments of `solve` or `pareto` that differ from the defaults."""

    inputs: Inputs
    command: str
    options: dict[str, Any]
    seed: int
    timeout: float
    code: dict[str, Code]  # the user's, by the option that uses it

    @property
    def identity(self) -> dict[str, Any]:
        """All that decides the outcome. Names and the timeout do not, so editing them repeats no run."""
        return {**self.inputs.hashes, "command": self.command, "options": self.options, "seed": self.seed}

    @property
    def key(self) -> str:
        return content_hash(json.dumps(self.identity, sort_keys=True))[:20]

    def request(self) -> str:
        """What a launcher is sent. Dask keeps a string on its scheduler, so no lost worker can lose it."""
        code = {kind: asdict(one) for kind, one in self.code.items()}
        more = {"key": self.key, "timeout": self.timeout, "code": code, **asdict(self.inputs)}
        return json.dumps({"format": FORMAT, **self.identity, **more})


@dataclass(frozen=True)
class Answer:
    """What came of a job: the values for its record, and the files of its result by path."""

    key: str
    record: dict[str, Any]
    files: dict[str, bytes]


def failure(reason: str, cause: str) -> dict[str, Any]:
    """The record of a run that did not finish."""
    return {"status": "failed", "stop_reason": reason, "cause": cause}
