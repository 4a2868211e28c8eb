"""The batch kernel: several runs side by side in the processor's vector lanes, each with its own time and step.

The Python here runs once for a model, and what it does is emit machine code that does the same for every run.

The means:   arithmetic, emitter (loops, masks and routines), memory (records and arrays).
The runs:    program, driver (the main loop), carried (the State), stepper (the contract of a method), terms and
             equations, mixing, rules, inputs, drift and samples.
Steppers:    integration, with formula, control (step sizes) and curves. The folder jumps has the stochastic ones.
Running it:  machine (LLVM), cache and launch.
"""
