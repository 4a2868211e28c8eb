"""Which place a name or a code stands for, and its population."""
