"""Production lines: machines in a row, with buffers between them."""
