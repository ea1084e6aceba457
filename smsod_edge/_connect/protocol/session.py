"""Ask and tell as JSON messages, whatever carries them. docs/controllers.md describes the protocol."""

import contextlib
import dataclasses
import math
import zlib
from collections.abc import Callable
from typing import Any

from ..._engine.run.settings import OPTIMIZER_KEYS
from ..._jobs.config import optimizer_keywords
from ..._jobs.job import Job
from ..._jobs.problem_config import OBJECTIVE_KEYS, SPACE_KEYS, make_optimizer, read_space, restore_optimizer
from ..._optimizer import Optimizer
from ..._support.io import ConfigTable, InputError, as_integer, as_number
from .large_requests import Message, parse_request

PROTOCOL = 1
REMEMBERED_REPLIES = 256
_IDS_PER_START = 10**9
_LONGEST_TRIMMED = 100_000  # bytes: trimming copies a request

Reply = dict[str, Any]


class Session:
    """If the job has no config file, the first request describes the problem."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._optimizer: Optimizer | None = None
        self._pending: dict[int, Any] = {}
        self._unsent: list[int] = []  # out when the checkpoint was written, so `ask` repeats them
        self._next_id = 1
        self._unsaved = False
        self._replies: dict[tuple[object, int], Reply] = {}
        self._start_request: object = None
        self._operations: dict[str, tuple[Callable[[ConfigTable], Reply], tuple[str, ...]]] = {
            "start": (self._start, (*SPACE_KEYS, *OPTIMIZER_KEYS)),
            "ask": (self._ask, ()),
            "tell": (self._tell, ("id", "value", "x")),
            "result": (lambda _: self.result(), ()),
            "changed": (self._changed, ()),
            "save": (self._save, ()),
        }
        if job.settings.source:
            self._begin(job.settings.allow(*SPACE_KEYS, *OBJECTIVE_KEYS))

    def answer(self, message: Message) -> Reply:
        """A bad request changes nothing. One that repeats a recent one, tag and all, gets the same reply."""
        tag = None
        try:
            request = _parse(message)
            tag = request.get("tag", _as_tag, None)
            key = tag, zlib.crc32(message if len(message) > _LONGEST_TRIMMED else message.strip())
            if key in self._replies:
                return self._replies[key]
            operation, keys = self._operations[request.choice("op", self._operations)]
            reply = operation(request.allow("op", "tag", *keys))
        except (ValueError, RuntimeError, MemoryError) as error:
            return {"error": str(error) or "Out of memory."} | ({} if tag is None else {"tag": tag})
        if tag is not None:
            reply["tag"] = tag
            if operation in (self._ask, self._tell, self._changed):
                self._replies[key] = reply
            if len(self._replies) > REMEMBERED_REPLIES:
                del self._replies[next(iter(self._replies))]
        self._unsaved |= operation in (self._ask, self._tell, self._changed)
        self.checkpoint()
        return reply

    def result(self) -> Reply:
        optimizer = self._running()
        result = optimizer.result
        names = ("x", "fun", "nfev", "nit", "success", "message")
        return {name: getattr(result, name) for name in names} | {
            "done": optimizer.done,
            "pending": [*self._pending],
        }

    def checkpoint(self, *, force: bool = False) -> bool:
        """Call it in silences too, so that the last value before a long one is not left unsaved."""
        wanted = self._optimizer is not None and (force or self._unsaved)
        saved = wanted and self._job.checkpoint(self._fields, force=force)
        self._unsaved &= not saved
        return saved

    def _fields(self) -> dict[str, Any]:
        state = {"session.next_id": self._next_id, "session.pending": list(self._pending)}
        return self._running()._fields() | state

    def _running(self) -> Optimizer:
        if self._optimizer is None:
            raise InputError("", "", "there is no problem yet", 'Send {"op": "start", "bounds": ...} first')
        return self._optimizer

    def _begin(self, settings: ConfigTable) -> None:
        if "constraints" in settings:
            raise settings.error("constraints cannot be served", "Tell null for a candidate that breaks one")
        space = read_space(settings)
        stored = self._job.restore("session")
        if stored is None:
            self._optimizer = make_optimizer(settings, **space, **self._job.optimizer)
        else:
            self._optimizer = restore_optimizer(self._job, stored)
            # The optimizer offers those that were out again, in the order of their ids.
            ids = ConfigTable(stored, self._job.checkpoint_path or "")
            self._unsent = ids.items("session.pending", as_integer)
            self._pending = {number: self._optimizer.ask() for number in self._unsent}
            # Ids given out after the checkpoint are lost, and a late tell must not fit a new candidate.
            self._next_id = ids.integer("session.next_id") + _IDS_PER_START
        self.checkpoint(force=True)

    def _start(self, request: ConfigTable) -> Reply:
        values = {key: value for key, value in request.values.items() if key not in ("op", "tag")}
        if self._optimizer is None:
            keywords = ConfigTable({key: values[key] for key in values if key in OPTIMIZER_KEYS})
            problem = ConfigTable({key: values[key] for key in values if key in SPACE_KEYS})
            unstarted = self._job
            self._job = dataclasses.replace(
                unstarted, settings=problem, optimizer=optimizer_keywords(keywords) | unstarted.optimizer
            )
            with contextlib.ExitStack() as undo:
                undo.callback(setattr, self, "_job", unstarted)
                self._begin(problem)
                undo.pop_all()
            self._start_request = _comparable(values)
        elif values and _comparable(values) != self._start_request:
            raise request.error("a problem is running already", "Start another process for another problem")
        result = self._running().result
        return {
            "protocol": PROTOCOL,
            "variables": len(result.x),
            "nfev": result.nfev,
            "resumed": self._job.resumed,
        } | ({} if self._job.resumed_exactly else {"resumed_exactly": False})

    def _ask(self, _: ConfigTable) -> Reply:
        optimizer = self._running()
        if optimizer.done:
            return {"done": True}
        if self._unsent:
            number = self._unsent.pop(0)
        else:
            number = self._next_id
            self._pending[number] = optimizer.ask()
            self._next_id += 1
        return {"id": number, "x": self._pending[number], "done": False}

    def _tell(self, request: ConfigTable) -> Reply:
        optimizer = self._running()
        if "value" not in request.values:
            raise request.error("value is missing", "Send a number, or null if the measurement failed")
        value = request.get(
            "value", lambda value: value if isinstance(value, float) else as_number(value), math.nan
        )
        x = request.array("x", (None,), None)
        only = [*self._pending] if len(self._pending) == 1 else []
        number = None if x is not None and "id" not in request else request.integer("id", *only)
        if number is not None and number not in self._pending:
            raise request.error(
                f"candidate {number} is not waiting for a value: it was told already, or never asked"
            )
        settled = optimizer._tell(value, x, None if number is None else self._pending[number])
        if number is None and settled is not None:
            number = next(each for each, asked in self._pending.items() if (asked == settled).all())
        if number is not None:
            del self._pending[number]
        if number in self._unsent:
            self._unsent.remove(number)
        result = optimizer.result
        return {"fun": result.fun, "nfev": result.nfev, "done": optimizer.done}

    def _changed(self, _: ConfigTable) -> Reply:
        self._running().changed()
        return {"ok": True}

    def _save(self, request: ConfigTable) -> Reply:
        self._running()
        if self._job.checkpoint_path is None:
            raise request.error("there is nowhere to save", "Start the command with --checkpoint FILE")
        if not self.checkpoint(force=True):
            raise request.error("the checkpoint could not be written")
        return {"ok": True}


def _parse(message: Message) -> ConfigTable:
    values = parse_request(message)
    if not isinstance(values, dict):
        raise InputError("request", "", 'must be a JSON object, such as {"op": "ask"}')
    return ConfigTable(values)


def _comparable(values: dict[str, Any]) -> dict[str, Any]:
    """With a checksum in place of each array."""
    return {key: zlib.crc32(value.data) if hasattr(value, "data") else value for key, value in values.items()}


def _as_tag(value: object) -> object:
    if not isinstance(value, str | int) or len(str(value)) > 200:
        raise ValueError("must be a whole number, or text of at most 200 characters")
    return value
