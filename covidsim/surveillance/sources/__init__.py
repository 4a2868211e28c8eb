"""Finding the files of a source: on this machine, in the cache, or by download."""
