"""Speed against peers, with answers compared: python -m benchmarks"""
