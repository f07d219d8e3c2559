"""File import, backtests, sizing and reports."""
