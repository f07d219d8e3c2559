"""Forecast messages, gate closure and the firm periods."""
