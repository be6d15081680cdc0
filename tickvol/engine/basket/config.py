"""The settings that basket records depend on, besides the engine's."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, FiniteFloat

MAX_MEMBERS = 100
MAX_LEVERAGE = 1000


def _usable(weights: dict[str, float]) -> dict[str, float]:
    gross = sum(map(abs, weights.values()))
    if not 0 < len(weights) <= MAX_MEMBERS:
        raise ValueError(f"a basket has 1 to {MAX_MEMBERS} members, not {len(weights)}")
    if gross < 1e-9:
        raise ValueError("every weight is 0: give at least one member a weight")
    if gross > MAX_LEVERAGE:
        raise ValueError(f"weights are fractions of capital, not amounts: divide them by {gross:g}")
    return weights


Name = Annotated[str, Field(min_length=1, max_length=256)]
Weights = Annotated[dict[Name, FiniteFloat], AfterValidator(_usable)]


class BasketConfig(BaseModel):
    """A basket's records are a pure function of this, the engine's settings and its trades."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    baskets: dict[Name, Weights] = {}
    """Named baskets, each a table of symbols and their weights as fractions of capital."""
    basket_interval: float = Field(1.0, ge=0.01, le=60)
    """Seconds between a basket's records."""
    basket_wait: float = Field(5.0, ge=0, le=604_800)
    """Seconds of event time that a basket waits for a member that lags behind the others."""
    basket_stale_after: float = Field(60.0, gt=0, le=604_800)
    """Seconds without a trade after which a member is reported as stale."""
    basket_model: Literal["mucogarch", "ecogarch", "ou"] = "mucogarch"
    """The model that a basket's correlations follow."""
