"""The daemon as others see it: status, HTTP, metrics and logs."""
