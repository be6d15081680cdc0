"""Streaming volatility forecasts from tick-by-tick trades."""

__version__ = "0.1.0"
