"""The decoder and the encoder that the settings ask for."""

from typing import Protocol

from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.forecasts import Forecasts
from tickvol.errors import ConfigError
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoded, Encoder


class ForecastEncoder(Protocol):
    def encode(self, forecasts: Forecasts) -> Encoded: ...


class Codec:
    """Its decoders and encoders share one registry client, and so its cache of schemas."""

    def __init__(self, wire: WireConfig, config: EngineConfig) -> None:
        self._wire = wire
        self._config = config
        if "avro" in (wire.trade_format, wire.forecast_format):
            try:
                from tickvol.stream.wire import avro, registry
            except ImportError as error:
                cure = "pip install 'confluent-kafka[avro]'"
                raise ConfigError(f"Avro needs {error.name}, which is missing: {cure}") from None
            self._avro, self._registry = avro, registry.Registry(wire)

    def decoder(self, topic: str) -> Decoder:
        mapping = self._wire.mapping(topic)
        if self._wire.trade_format == "json":
            return Decoder(mapping)
        return Decoder(mapping, parse=self._avro.AvroParser(self._registry, mapping))

    def encoder(self, topic: str) -> ForecastEncoder:
        if self._wire.forecast_format == "json":
            return Encoder(self._config)
        return self._avro.AvroEncoder(self._registry, self._config, topic)


def warm_up(config: EngineConfig) -> None:
    """Compile or load every kernel between a message and its forecast."""
    values = [b'{"symbol":"A","ts_ns":%d,"price":%d}' % (n, n) for n in (1, 2)]
    Encoder(config).encode(Engine(config).process(Decoder().decode(values).trades))
