"""The imager pipeline and its maximum-likelihood method."""

import os
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from streamproc.settings.base import Keywords, SettingsGroup

Method = Literal["decision", "thresholds", "ml", "unmixing", "tropical", "lroi"]
MaskSource = Literal["auto", "decision", "thresholds", "ml", "unmixing", "tropical", "tropical_pca", "lroi"]


class ModisSettings(SettingsGroup):
    """The imager pipeline and its maximum-likelihood method."""

    methods: Keywords[Method | Literal["all"]] = Field(
        ("decision", "thresholds", "ml"),
        description="Methods: decision, thresholds, ml, unmixing, tropical, lroi, or all.",
    )
    cloudy_from: MaskSource = Field(
        "auto", description="The method that supplies an imager's `cloudy`. It is run even if not listed."
    )
    chunk_scans: int = Field(
        10, ge=1, le=100, description="MODIS scans in a mask chunk. Other imagers get as many pixels or fewer."
    )
    threads: int = Field(0, ge=0, description="Threads for the kernels; 0 means every core.")
    ml_start: Literal["auto", "thresholds", "mod35", "box"] = Field(
        "auto", description="First classes. auto: stored centres, else a MOD35 file, else the thresholds, else boxes."
    )
    ml_sample: int = Field(60_000, ge=0, description="Pixels to iterate on; 0 means every pixel, as in the paper.")
    ml_max_iterations: int = Field(20, ge=1, description="Most iterations, if the 6% rule is not met first.")
    prior_max_age_hours: float = Field(72, gt=0, description="Stored class centres older than this are not used.")

    @property
    def thread_count(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or cores or 1

    @field_validator("methods")
    @classmethod
    def _expand_all(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        if not methods:
            raise ValueError("name at least one method")
        return tuple(method for method in get_args(Method) if method in methods or "all" in methods)

    @model_validator(mode="after")
    def _sample_can_hold_classes(self) -> Self:
        if 0 < self.ml_sample < 5000:
            raise ValueError("ml_sample must be 0 or at least 5000")
        return self
