"""Wire formats: messages to trades, and forecasts to messages."""
