"""One stepper a file. Each declares its `ORDER`, and has `build(system)`, which returns its step.

A fixed step is `step(t, y, slope, h, inputs, newton, iterations) -> Step`.
An adaptive one is `attempt(t, y, slope, h, inputs) -> Attempt`.
"""
