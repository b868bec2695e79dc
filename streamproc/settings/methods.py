"""The decision stage, and the threshold, unmixing, tropical and LROI methods."""

from pathlib import Path

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from streamproc.settings.base import SettingsGroup, Several


class MethodSettings(SettingsGroup):
    """The decision stage, and the threshold, unmixing, tropical and LROI methods."""

    mask_weights: Path | None = Field(None, description="The decision stage's weights, from `calibrate mask`.")
    thresholds_file: Path | None = Field(None, description="A TOML file of changes to the threshold mask's table.")
    skip_bands: Several[int] = Field(
        (), description="Keep these of MODIS bands 27, 28 and 29, which suffer crosstalk, from every method."
    )
    land_cover: Several[Path] = Field(
        (), description="MCD12Q1 tiles, or folders of them, to use instead of the shipped map where they reach."
    )
    tropical_file: Path | None = Field(
        None, description="A region's own tropical thresholds, from `calibrate tropical`."
    )
    tropical_pca_threshold: float | None = Field(
        None, allow_inf_nan=False, description="A fixed threshold for the first principal component."
    )
    lroi_file: Path | None = Field(
        None, description="Labelled samples for LROI. Without them it trains on each granule's confident pixels."
    )
    lroi_radius: float | None = Field(
        None, ge=0.001, le=10, description="LROI's first radius. Without it, the calibrated set's own, or else 0.1."
    )

    @field_validator("skip_bands", mode="wrap")
    @classmethod
    def _only_crosstalk_bands(cls, value: object, handler: ValidatorFunctionWrapHandler) -> tuple[int, ...]:
        bands = handler(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
        if not set(bands) <= {27, 28, 29}:
            raise ValueError("only bands 27, 28 and 29 can be left out")
        return tuple(sorted(set(bands)))
