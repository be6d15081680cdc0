"""Programs that the service is compared with. Each runs in a process of its own."""

# The benchmarks' trades and forecasts all begin with a symbol and a time of these widths.
HEAD = len('{"symbol":"S00000","ts_ns":1381132830270000000')
