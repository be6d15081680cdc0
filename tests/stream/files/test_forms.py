"""However the same trades are saved, they read the same."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest

from tests.support.files import CSV, HEADER, LINES, TRADES, read

NAMES = HEADER.split(",")
FRAME = pl.DataFrame(TRADES, NAMES, orient="row")
RECORDS = FRAME.to_dicts()
MOMENTS = [dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=t[1] // 1000) for t in TRADES]


def table(header, row, end="\n"):
    """`row` is a template of symbol `s`, time `ns` or `t`, price `p`, size `q` and index `i`."""
    rows = (
        row.format(s=s, ns=ns, ms=ns // 10**6, t=t, p=p, q=int(q), i=i, n=i + 1)
        for i, ((s, ns, p, q), t) in enumerate(zip(TRADES, MOMENTS, strict=True))
    )
    return end.join([*filter(None, [header]), *rows, ""])


def continental(text):
    return text.translate(str.maketrans(",.", ".,"))


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet(frame):
    frame.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [(s, t, p, q) for (s, _, p, q), t in zip(TRADES, MOMENTS, strict=True)]
WITH_NOTE = table(HEADER + ",note", "{s},{ns},{p},{q},café")
TIME = pl.col("ts_ns").cast(pl.Datetime("ns"))

FORMS = {
    "native": CSV,
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", "|"),
    "aligned with spaces": table("symbol  ts_ns  price  size", " {s:<8} {ns} {p:>10} {q:>6}"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "western code page": WITH_NOTE.encode("cp1252"),
    "cyrillic code page": WITH_NOTE.replace("café", "сделка").encode("cp1251"),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "semicolons, decimal commas": continental(table("sym;ts_ns;price;size", "{s};{ns};{p};{q}")),
    "continental thousands": continental(table("sym;ts;price;qty", "{s};{ns:,};{p:,};{q:,}")),
    "no header, decimal commas": continental(table("", "{ms};{p};{q}")),
    "quoted thousands": table(HEADER, '{s},"{ns:,}","{p:,.2f}","{q:,}"'),
    "swiss thousands": table("ts;price;size", "{ns};{p:,};{q:,}").replace(",", "'"),
    "currency signs": table(HEADER, '{s},{ns},"${p:,.2f}",{q}'),
    "euros": continental(table("Zeit;Kurs;Menge", "{ms};{p:,.2f}\xa0€;{q}")).encode("cp1252"),
    "exponents": table(HEADER, "{s},{ns:.12E},{p:.6E},{q}.0"),
    "title": 'Trades in ABC\nExported,2024-01-16,Rows,5\n\n"Source: a, b"\n' + CSV,
    "title of fields": table(
        "Symbol:;ABC;Date:;2024-01-16;Time:;10:00\ntime;price;size", "{ms};{p};{q}"
    ),
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "comments": "# made up\n# " + CSV + "# the end\n",
    "empty rows": "\n" + CSV.replace("\n", "\n,,,\n \n"),
    "index": table("," + HEADER, "{i},{s},{ns},{p},{q}"),
    "index from R": table('"symbol","ts_ns","price","size"', '"{n}","{s}",{ns},{p},{q}'),
    "time as the index": table(",price,size", "{t}+00:00,{p},{q}"),
    "padded": table(" symbol , ts_ns , price , size ", ' "{s}" , {ns} ,\t{p}\xa0, {q} '),
    "trailing delimiter": table("id," + HEADER, "{n},{s},{ns},{p},{q},"),
    "empty cells left out": table(HEADER + ",bid,ask", "{s},{ns},{p},{q}"),
    "line breaks in a cell": table("note," + HEADER, '"a, ""b""\nc",{s},{ns},{p},{q}'),
    "other names": table("Qty,Last Price,TICKER,Time (ms)", "{q},{p},{s},{ms}"),
    "date and time": table("Date,Time,Price,Vol", "{t:%m/%d/%Y},{t:%I:%M:%S.%f %p},{p},{q}"),
    "days named dt": table("dt,time,price,size", "{t:%d.%m.%Y},{t:%X.%f},{p},{q}"),
    "iso": table("timestamp,price,amount", "{t:%Y-%m-%dT%X.%f}Z,{p},{q}"),
    "no header": "\n".join(LINES),
    "no header, date and time": table("", "{t:%Y%m%d},{t:%X.%f},{p},{q},N"),
    "no header, size first": table("", "{i},{ms},{q},{p}"),
    "binance": table("", "373568325{i},{p},{q},9.5,{ms},True,True"),
    "binance aggregates": table(
        "", "373568325{i},{p},{q},400000000{i},400000000{i},{ms},False,True"
    ),
    "newest first": "\n".join([HEADER, *reversed(LINES)]),
    "joined with cat": "\ufeff" + "\n".join([HEADER, *LINES[:2], "\ufeff" + HEADER, *LINES[2:]]),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(**{"day/x.csv": CSV, "README.txt": "Hello", "__MACOSX/._x.csv": "\0"}),
    "zip of days": zipped(
        **{"10.csv": "\n".join([HEADER, *LINES[2:]]), "9.csv": "\n".join([HEADER, *LINES[:2]])}
    ),
    "json lines": FRAME.write_ndjson(),
    "json lines in utf-16": FRAME.write_ndjson().replace("\n", "\r\n\r\n").encode("utf-16"),
    "json": json.dumps(RECORDS),
    "json, indented": json.dumps(RECORDS, indent=2),
    "json, newest first": json.dumps(RECORDS[::-1]),
    "json, a record a line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "json from jq": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "json with no symbol": FRAME.drop("symbol").write_json(),
    "json reply": json.dumps({"ticker": "ABC", "results": FRAME.drop("symbol").to_dicts()}),
    "json columns": json.dumps(FRAME.to_dict(as_series=False)),
    **{
        f"json from pandas, {orient}": pd.DataFrame(RECORDS).to_json(orient=orient)
        for orient in ("columns", "index", "split", "table")
    },
    "parquet": parquet(FRAME),
    "parquet in gzip": gzip.compress(parquet(FRAME)),
    "parquet, other types": parquet(
        FRAME.select(
            pl.col("symbol").cast(pl.Categorical),
            pl.col("size").cast(pl.UInt32),
            time=TIME.dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
            price=pl.Series([Decimal(str(trade[2])) for trade in TRADES]),
            fills=pl.struct("size"),
        )
    ),
    "parquet, date and time": parquet(
        FRAME.select(
            "size", pl.col("price").cast(pl.Float32), date=TIME.dt.date(), time=TIME.dt.time()
        )
    ),
    "parquet from pandas": pd.DataFrame(RECORDS, pd.DatetimeIndex(MOMENTS))
    .drop(columns="ts_ns")
    .to_parquet(),
    "xlsx": workbook(Data=[NAMES, *TRADES]),
    "xlsx, with a cover": workbook(
        About=[["Made up"]], Data=[["Trades"], [], ["Symbol", "Time", "Price", "Size"], *SHEET]
    ),
    "xlsx, date and time": workbook(
        Data=[
            ["Date", "Time", "Last", "Qty"],
            *((t.date(), t.time(), p, q) for _, t, p, q in SHEET),
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trades(save, form):
    result = read(save(FORMS[form]))
    assert result.trades == TRADES
    assert not result.rejects


@pytest.mark.parametrize("symbol", ["NA", "TRUE", "0700", "null", "1e5", "NESTLÉ", "#N/A", "=1+1"])
def test_a_symbol_stays_as_written(save, symbol):
    expected = [(symbol, *trade[1:]) for trade in TRADES]
    text = CSV.replace("ABC", symbol)
    frame = FRAME.with_columns(symbol=pl.lit(symbol))
    for content in (text, text.encode("cp1252"), parquet(frame), frame.write_ndjson()):
        assert read(save(content)).trades == expected


def test_symbols_that_a_spreadsheet_took_for_something_else(save):
    book = openpyxl.Workbook()
    for row in [NAMES, (700, *TRADES[0][1:]), (True, *TRADES[1][1:])]:
        book.active.append(row)
    book.active["A2"].number_format = "0000"
    book.save(path := save(b""))
    assert [trade[0] for trade in read(path).trades] == ["0700", "TRUE"]
    assert read(save(CSV.replace("ABC", '="0700"'))).trades[0][0] == "0700"
    assert read(save("\n".join(LINES).replace("ABC", "0700"))).trades[0][0] == "0700"


def test_two_sheets_of_trades_need_a_choice(save):
    path = save(workbook(Monday=[NAMES, *TRADES[:2]], Tuesday=[NAMES, *TRADES[2:]]))
    with pytest.raises(ValueError, match=r"--sheet.*Monday.*Tuesday"):
        read(path)
    assert read(path, sheet="Tuesday").trades == TRADES[2:]


def test_binance_archives_across_their_change_of_unit(save):
    old = save("1,42000.5,1,42000.5,1735689599999,True,True\n", "BTCUSDT-trades-2024-12-31.csv")
    new = "2,42001.5,2,84003,1735689600000001,True,True\n"
    new = save(zipped(**{"x.csv": new}), "BTCUSDT-trades-2025-01-01.zip")
    assert read([old, new]).trades == [
        ("BTCUSDT", 1735689599999000000, 42000.5, 1),
        ("BTCUSDT", 1735689600000001000, 42001.5, 2),
    ]


@pytest.mark.parametrize(
    "form",
    ["line breaks in a cell", "newest first", "json, indented", "json from jq", "json lines"],
)
@pytest.mark.usefixtures("small_blocks")
def test_blocks_may_end_anywhere(save, form):
    for shift in range(0, 60, 7):
        assert read(save(" " * shift + FORMS[form])).trades == TRADES
