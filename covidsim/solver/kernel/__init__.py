"""The batch kernel: a block of runs side by side, each with its own time and step size.

`generate` writes the part that depends on the model, `build` compiles it with the rest (`driver`,
`stepping`, `events`, `switching`) through Numba, `cache` keeps the machine code, and `launch` calls it.
"""
