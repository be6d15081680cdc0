"""JSON to columns and back, for the native trade and the forecast record."""
