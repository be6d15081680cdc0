"""Settings that say where a trade's fields are, in a message or in a file."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

from tickvol.stream.times import TimeConfig
from tickvol.stream.wire.presets import PRESETS

Preset = Literal["binance-trade", "binance-aggtrade", "bybit", "coinbase", "kraken-v1", "okx"]
WireFormat = Literal["json", "avro"]

ROLES = ("symbol", "time", "date", "price", "size", "bid", "ask", "id", "condition", "correction")


class Limits(BaseModel):
    """Input past one of these is refused before it costs time or memory."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    max_message_bytes: int = Field(1_048_576, ge=1)
    """Reject a message longer than this."""
    max_depth: int = Field(32, ge=1, le=200)
    """Reject a message whose objects and lists nest deeper than this."""
    max_symbol_length: int = Field(128, ge=1, le=4096)
    """Reject a trade whose symbol has more characters than this."""


class Mapping(Limits, TimeConfig):
    """How to read trades. A field is a path in a message, or a column's name or number."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    preset: Preset | None = None
    """The layout of an exchange's trade stream. Other settings override its parts."""
    trades_field: str | None = None
    """Where a message holds its trade or its list of trades, such as 'data'."""
    symbol: str | None = None
    """One symbol for every trade."""
    symbol_field: str | None = None
    """The symbol's field, or 'kafka:key' or 'kafka:topic'."""
    time_field: str | None = None
    """The time's field, or 'kafka:timestamp'."""
    date_field: str | None = None
    """The date's field, where it is apart from the time."""
    price_field: str | None = None
    """The price's field."""
    size_field: str | None = None
    """The size's field."""
    bid_field: str | None = None
    """The bid's field."""
    ask_field: str | None = None
    """The ask's field."""
    id_field: str | None = None
    """The trade id's field. A trade that repeats a recent id is skipped."""
    condition_field: str | None = None
    """The field of sale conditions."""
    correction_field: str | None = None
    """The field that marks corrections and cancellations."""
    price_scale: float = Field(1.0, gt=0, allow_inf_nan=False)
    """Divide prices and quotes by this."""
    exclude_conditions: tuple[str, ...] = ()
    """Skip trades that carry any of these sale conditions."""
    regular_corrections: tuple[str, ...] = ("0", "false", "n", "no", "none", "new", "regular")
    """Values of the correction field, in any case, that mean an ordinary trade."""
    keep_if: tuple[str, ...] = ()
    """Skip a message in which a field has another value than given, as in 'type=trade'."""
    skip_if: tuple[str, ...] = ()
    """Skip a message that has a field, as in 'event', or a value, as in 'type=status'."""

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("preset"), str):
            return given
        preset = PRESETS.get(given["preset"], {})
        return given | {key: given.get(key) or value for key, value in preset.items()}

    @model_validator(mode="after")
    def _tests_have_values(self) -> Self:
        for test in self.keep_if:
            if "=" not in test:
                raise ValueError(f"keep_if takes FIELD=VALUE, such as 'type=trade', not {test!r}")
        return self

    @property
    def named_fields(self) -> dict[str, str]:
        """The fields that are named, by role."""
        return {role: path for role in ROLES if (path := getattr(self, f"{role}_field"))}


class WireConfig(Mapping):
    """How the service reads and writes its topics."""

    topic_mappings: dict[str, Mapping] = {}
    """A mapping of its own for each input topic named here."""
    trade_format: WireFormat = "json"
    """The format of trades. With 'avro', JSON messages are still read."""
    forecast_format: WireFormat = "json"
    """The format of forecasts."""
    schema_registry: str | None = None
    """The Schema Registry's URL, for Avro."""
    schema_registry_settings: dict[str, SecretStr] = {}
    """Settings for Confluent's registry client, such as 'basic.auth.user.info'."""

    @model_validator(mode="after")
    def _avro_has_registry(self) -> Self:
        if "avro" in (self.trade_format, self.forecast_format) and not self.schema_registry:
            raise ValueError("Avro needs a registry: give its URL as schema_registry")
        return self

    def mapping(self, topic: str) -> Mapping:
        """A topic's own mapping takes only the limits from the general one."""
        own = self.topic_mappings.get(topic)
        if own is None:
            return self
        inherited = Limits.model_fields.keys() - own.model_fields_set
        return own.model_copy(update={key: getattr(self, key) for key in inherited})
