import json

import fastavro
import jsonschema
import pytest

from tests.support.wire import T0, forecasts_holding
from tickvol.engine.config import EngineConfig
from tickvol.engine.trades import Trades
from tickvol.stream.wire.encode import Encoder, encode_trades


def test_real_records_fit_the_printed_schemas(cli):
    config = EngineConfig(levels=(0.975,), horizons=(5, 300))
    schemas = json.loads(cli("schema", "--levels", "0.975", "--horizons", "5,300").out)
    trades = Trades.of("A", [T0] * 3, 1.5, bid=1, trade_id=[0, 1, 2], mark=[0, 1, 2])
    forecasts = forecasts_holding([0.5], config=config)
    messages = {"trade": encode_trades(trades)[1], "forecast": Encoder(config).encode(forecasts)[1]}
    for name, values in messages.items():
        schema = schemas[name]
        for record in map(json.loads, values):
            jsonschema.validate(record, schema["json"])
            assert fastavro.validate(record, schema["avro"])
            assert record.keys() <= schema["json"]["properties"].keys()
            with pytest.raises(jsonschema.ValidationError):
                jsonschema.validate(record | {"ts_ns": 0.5}, schema["json"])
    described = schemas["forecast"]["json"]["properties"]
    assert list(described) == list(record)
    assert "97.5% interval for the last price 300 s" in described["h300_lo_97_5"]["description"]


def test_one_schema_alone(cli):
    everything = json.loads(cli("schema").out)
    assert json.loads(cli("schema", "trade", "--format", "avro").out) == everything["trade"]["avro"]
    assert cli("schema", "quote").code == 2
