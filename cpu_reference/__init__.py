"""The NumPy back end's algorithms: a twin of everything that the kernels of gpu-maxplus compute.

They are tuned for speed, and every kernel equals them bit for bit. The plain statement of what is computed is the
brute-force specification in the repository's tests, against which these are checked.

Conventions, stated once:

- Times are int64 ticks, and ε is `graph.EPS`.
- Arcs are sorted by the cell that waits, then by the cell waited for.
- The member is the *last* axis: weights are (arcs, members) and times are (cells, members).
- Input is trusted. `gpu_maxplus` checks it, and proves that nothing overflows.
"""
