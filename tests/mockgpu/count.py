"""./run python count.py [MEMBERS]: PTX instructions a member, and the share of a warp's lanes that are busy."""

import os
import sys

from log import logged

os.environ["MOCK_DIVERGENCE"] = "1"
import gpu_maxplus as gm

MEMBERS = int(sys.argv[1]) if sys.argv[1:] else 2**18

print("| job | instructions a member | lane slots | busy |\n| --- | --- | --- | --- |")
gm.simulate(gm.ring(10), members=1, backend="cuda")
for network, members in (((10, 3), MEMBERS), ((20, 5), MEMBERS // 16)):
    for measures in ("cycletime", None):
        with logged() as launches:
            gm.simulate(gm.ring(*network), members=members, measures=measures, backend="cuda")
        done, slots = sum(x.instructions for x in launches), 32 * sum(x.issued for x in launches)
        job = f"{measures or 'all four measures'}, ring {network[0]}, {network[1]}"
        print(f"| {job} | {done / members:,.0f} | {slots / members:,.0f} | {done / slots:.0%} |", flush=True)
