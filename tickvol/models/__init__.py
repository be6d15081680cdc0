"""Volatility models for NumPy arrays: simulate, filter, forecast and fit."""
