"""The arguments of a fit, checked before any work is done."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from bayesero.core.errors import DataError, check_choice, check_whole, unknown

CHAINS, DRAWS, TUNE = 4, 1000, 300
_MINIMUM = {"seed": 0, "chains": 1, "draws": 1, "tune": 1, "cores": 1, "retries": 0, "starts": 2}
_NUTS_ONLY = ("chains", "draws", "tune", "target_accept", "retries")
_OPTIMISER_ONLY = ("interval", "starts")


@dataclass(frozen=True)
class Request:
    """None leaves a setting to us."""

    method: str = "nuts"
    seed: int | None = None
    chains: int | None = None
    draws: int | None = None
    tune: int | None = None
    target_accept: float | None = None
    retries: int | None = None
    cores: int | None = None
    interval: str | None = None
    starts: int | None = None
    progress: bool | None = None
    backend: str = "tape"

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Request":
        known = [field.name for field in fields(cls)]
        for name in settings:
            if name not in known:
                raise unknown("setting", name, known)
        return cls(**settings)

    @staticmethod
    def applicable(settings: Mapping[str, Any], method: str) -> dict[str, Any]:
        """The settings that still mean something under another method."""
        idle = _OPTIMISER_ONLY if method == "nuts" else _NUTS_ONLY
        return {name: value for name, value in settings.items() if name not in idle}

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("nuts", "map", "mle"))
        check_choice("backend", self.backend, ("tape", "pytensor"))
        for name, minimum in _MINIMUM.items():
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), minimum)
                object.__setattr__(self, name, int(getattr(self, name)))
        if self.cores is not None:  # nutpie starts a thread for each, however many
            object.__setattr__(self, "cores", min(self.cores, os.cpu_count() or 1))
        if self.interval is not None:
            check_choice("interval", self.interval, ("wald", "profile"))
        if self.target_accept is not None and not (
            isinstance(self.target_accept, float) and 0 < self.target_accept < 1
        ):
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
        for name in _OPTIMISER_ONLY if self.method == "nuts" else _NUTS_ONLY:
            if getattr(self, name) is not None:
                raise DataError(f"{name} does not apply to method={self.method!r}. Leave it out.")
