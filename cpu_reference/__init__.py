"""NumPy definitions of everything that the kernels of gpu-maxplus compute.

Conventions, stated once:

- Times are int64 ticks, and ε is `graph.EPS`.
- Arcs are sorted by the cell that waits, then by the cell waited for.
- The member is the *last* axis: weights are (arcs, members) and times are (cells, members).
- Input is trusted. `gpu_maxplus` checks it, and proves that nothing overflows.
"""
