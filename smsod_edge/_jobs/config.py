"""A config's top level, and its [optimizer] table."""

from functools import partial
from pathlib import Path
from typing import Any

from .._engine.run.settings import OPTIMIZER_KEYS, RUN_CHECKS
from .._support.io import ConfigTable, read_config

APPLICATIONS = ("irrigation", "uav", "problem")
# These keywords of `Optimizer` describe the problem, and may stand in [problem] or in [optimizer].
_MOVABLE = ("x0", "groups", "integrality", "constraints", "vectorized", "args", "step", "noise", "drifting")


def open_config(path: Path, text: str | None = None) -> tuple[str, ConfigTable]:
    """The application that a config is for, and the config's top level."""
    config = read_config(path, text)
    for key, value in config.values.items():
        if not isinstance(value, dict):
            raise config.error(f"{key} is outside any table", "Put it under a heading such as [optimizer]")
    config.allow("optimizer", "mqtt", "valves", "controller", *APPLICATIONS)
    found = [name for name in APPLICATIONS if name in config]
    if len(found) != 1:
        cause = f"needs exactly one of [irrigation], [uav] and [problem], and has {len(found)}"
        raise config.error(cause, "smsod-edge init writes a config to start from")
    for key in _MOVABLE:
        if found == ["problem"] and key in config.table("optimizer") and key not in config.table("problem"):
            config.values["problem"][key] = config.values["optimizer"].pop(key)
    return found[0], config


def optimizer_keywords(table: ConfigTable) -> dict[str, Any]:
    """Those that are given. The engine judges the method and its options."""
    table.allow(*OPTIMIZER_KEYS)
    keywords = {key: table.get(key, partial(check, ""), None) for key, check in RUN_CHECKS.items()}
    if isinstance(memory := table.values.get("memory"), str) and not memory.strip().isdecimal():
        keywords["memory"] = memory  # as it was written, since that is what a checkpoint's fingerprint has
    keywords["method"] = table.text("method", "").lower() or None
    keywords["options"] = dict(table.table("options").values) or None
    return {key: value for key, value in keywords.items() if value is not None}
