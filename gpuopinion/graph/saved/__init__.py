"""The file that `Graph.save` writes. docs/reading.md specifies it, and it is kept for ever."""
