"""Basket records as JSON: the same bytes in a file and on Kafka."""

from itertools import compress

import msgspec

from tickvol.engine.basket.records import BasketRecords


def encode_baskets(records: BasketRecords) -> list[bytes]:
    """One JSON object for each record, with no line ending."""
    count, symbols = len(records), records.symbols
    columns = {
        "basket": [records.basket] * count,
        "ts_ns": records.ts_ns.tolist(),
        "seq": records.seq.tolist(),
        "status": ["ok" if ready else "warming" for ready in records.ready.tolist()],
        "symbols": [symbols] * count,
        "weights": [records.weights.tolist()] * count,
        "stale": [list(compress(symbols, stale)) for stale in records.stale.tolist()],
        "value": records.value.tolist(),
        **dict(zip(records.fields, records.values.T.tolist(), strict=True)),
        "risk_share": records.risk_share.tolist(),
        "cov": records.cov.tolist(),
        "corr": records.corr.tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return [msgspec.json.encode(dict(zip(columns, row, strict=True))) for row in rows]
