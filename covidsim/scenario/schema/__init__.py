"""The keys of a scenario file, and how one file or setting is laid over another. Nothing here opens a file."""
