"""Trades in, forecasts out, as a pure function of the configuration and the trades so far."""
