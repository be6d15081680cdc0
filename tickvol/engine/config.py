"""The settings that forecasts depend on."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

MODEL_SIGMAS = ("ecogarch_sigma", "cogarch_sigma", "carma_sigma")

Level = Annotated[float, Field(ge=0.5, le=0.9999)]
Horizon = Annotated[int, Field(ge=1, le=86_400)]


def level_label(level: float) -> str:
    """0.95 is `95` and 0.975 is `97_5`: a dot would not be a field name everywhere."""
    return f"{100 * level:.6g}".replace(".", "_")


class EngineConfig(BaseModel):
    """A forecast is a pure function of this and of the symbol's trades so far."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    levels: tuple[Level, ...] = Field((0.95, 0.99), min_length=1, max_length=16)
    """Coverage of the prediction intervals, as fractions."""
    horizons: tuple[Horizon, ...] = Field((60,), max_length=16)
    """Seconds ahead to forecast, besides the next price."""
    ecogarch: str = Field("ecogarch", pattern=r"^(fi)?ecogarch(\(\d,\d\))?$")
    """The model behind ecogarch_sigma: ecogarch, ecogarch(p,q) or fiecogarch."""
    carma: str = Field("carma", pattern=r"^carma(\(\d,\d\))?$")
    """The model behind carma_sigma: carma, which is carma(2,1), or carma(p,q)."""
    learn: bool = True
    """Let the models learn their parameters; otherwise those in --params run exactly as given."""
    year_seconds: float = Field(365 * 86_400, gt=0, le=1e9)
    """Seconds of trading in a year, for vol_annual; 5896800 is 252 days of 6.5 hours."""
    absolute: tuple[str, ...] = ()
    """Symbols (or patterns such as 'CL*') whose returns are price differences, not log returns."""
    skip_zero_size: bool = False
    """Skip trades of size 0."""
    max_lateness: float = Field(1.0, ge=0, le=86_400)
    """Skip a trade this many seconds older than its symbol's newest."""
    max_symbols: int = Field(200_000, ge=1)
    """Reject the trades of any further symbol."""

    @field_validator("levels", "horizons")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted({round(value, 8) for value in values}))

    @property
    def lateness_ns(self) -> int:
        return round(self.max_lateness * 1e9)

    @property
    def targets(self) -> tuple[str, ...]:
        return ("next", *(f"h{seconds}" for seconds in self.horizons))

    @property
    def fields(self) -> tuple[str, ...]:
        """The record's numeric fields, after `symbol`, `ts_ns`, `price`, `seq` and `status`."""
        labels = [level_label(level) for level in self.levels]
        parts = ["sigma", *(f"{side}_{label}" for label in labels for side in ("lo", "hi"))]
        by_target = (f"{target}_{part}" for target in self.targets for part in parts)
        return (*by_target, *MODEL_SIGMAS, "vol_annual")


def model_names(config: EngineConfig) -> tuple[str, str, str]:
    """The three models that an engine runs."""
    return config.ecogarch, "cogarch", config.carma
