"""The entry points. Each checks its arguments, and then works on a `Body`."""
