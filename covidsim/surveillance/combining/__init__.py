"""Putting series together: the parts of a sum, the files of a folder, and the versions of a file."""
