"""The site file: its models, its loader, example sites and device profiles."""
