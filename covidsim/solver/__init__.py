"""Integration: SciPy for a few runs, a compiled kernel for many."""
