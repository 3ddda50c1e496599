"""A production line in SimPy, which knows nothing of max-plus. For tests and benchmarks."""

import numpy as np
import simpy


def simulated_line(work: np.ndarray, places: np.ndarray) -> dict[str, np.ndarray]:
    """When each part starts, is done and leaves each machine. `work` and the results are (parts, machines)."""
    clock, (parts, count) = simpy.Environment(), work.shape
    times = {moment: np.zeros(work.shape) for moment in ("start", "done", "leave")}
    # A part takes a seat after its machine before it leaves: a place in the buffer, or the next machine itself.
    seats = [simpy.Container(clock, init=min(room + 1, parts)) for room in places]
    queues = [simpy.Store(clock) for _ in places]

    def machine(i):
        for part in range(parts):
            if i:
                yield queues[i - 1].get()
            times["start"][part, i] = clock.now
            yield clock.timeout(work[part, i])
            times["done"][part, i] = clock.now
            if i < count - 1:
                yield seats[i].get(1)
                queues[i].put(part)
            times["leave"][part, i] = clock.now
            if i:
                seats[i - 1].put(1)

    for i in range(count):
        clock.process(machine(i))
    clock.run()
    return times
