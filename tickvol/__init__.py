"""Streaming volatility forecasts from tick-by-tick trades."""
