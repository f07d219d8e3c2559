"""Five ways to size storage. Each method's `size` takes a `Study` and gives a `Sizing`."""
