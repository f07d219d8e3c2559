"""Prices and schedules from outside, and what each period earns."""
