"""The decoder and the encoder that the settings ask for."""

from tickvol.engine.config import EngineConfig
from tickvol.engine.trades import SymbolTable
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoder


def decoder(wire: WireConfig, topic: str, symbols: SymbolTable | None = None) -> Decoder:
    return Decoder(wire.mapping(topic), symbols)


def encoder(wire: WireConfig, config: EngineConfig, topic: str) -> Encoder:
    return Encoder(config)
