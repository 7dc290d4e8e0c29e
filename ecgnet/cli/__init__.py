"""The `ecgnet` command. Each module parses, calls and prints, and imports lazily."""
