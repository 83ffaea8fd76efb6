"""The engine that runs everywhere: a Taylor integrator and a map, as SIMD interpreters.

Their machine code does not depend on the problem, so it is compiled once for each computer. A
problem is only translated to instructions for them, which takes milliseconds.
"""
