"""The decoder and the encoder that the settings ask for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.forecasts import Forecasts
from tickvol.engine.trades import SymbolTable
from tickvol.errors import ConfigError
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoded, Encoder


class ForecastEncoder(Protocol):
    def encode(self, forecasts: Forecasts) -> Encoded: ...


def decoder(wire: WireConfig, topic: str, symbols: SymbolTable | None = None) -> Decoder:
    mapping = wire.mapping(topic)
    if wire.trade_format == "json":
        return Decoder(mapping, symbols)
    with _avro_extra():
        from tickvol.stream.wire.avro import AvroParser
        from tickvol.stream.wire.registry import Registry
    return Decoder(mapping, symbols, parse=AvroParser(Registry(wire), mapping))


def encoder(wire: WireConfig, config: EngineConfig, topic: str) -> ForecastEncoder:
    if wire.forecast_format == "json":
        return Encoder(config)
    with _avro_extra():
        from tickvol.stream.wire.avro import AvroEncoder
        from tickvol.stream.wire.registry import Registry
    return AvroEncoder(Registry(wire), config, topic)


def warm_up(config: EngineConfig) -> None:
    """Compile or load every kernel between a message and its forecast."""
    values = [b'{"symbol":"A","ts_ns":%d,"price":%d}' % (n, n) for n in (1, 2)]
    Encoder(config).encode(Engine(config).process(Decoder().decode(values).trades))


@contextmanager
def _avro_extra() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        cure = "pip install 'tickvol[avro]'"
        raise ConfigError(f"Avro needs {error.name}, which is not installed: {cure}") from None
