"""Four ways to size storage. Each module's `size` takes a `Study` and gives a `Sizing`."""
