// The cyclicity of small systems, on all lanes at once. A set of cells is one bit a cell, so N <= 30.
// The definition is in cpu_reference/paths.py.
#include "core/draws.cuh"

struct TightGraph {
    CellRow potential, inputs;

    // Finds the tight arcs: those that longest paths use, for weights whose heaviest circuit weighs 0. The critical
    // arcs are the tight ones that lie on a circuit.
    INLINE TightGraph(const Net& net, Weights& w) {
        each_cell([&](int i) { potential[i] = Lane{}; });
        for (Lane rise = splat(1); any_of(rise != 0);) {
            rise = Lane{};
            each_cell([&](auto i) {
                Lane best = potential[i];
                each_input(net, i, [&](int a, int j, bool) {
                    if (j != i) best = larger(best, w[a] + potential[j]);
                });
                rise |= best ^ potential[i];
                potential[i] = best;
            });
        }
        each_cell([&](auto i) {
            Lane bits{};
            each_input(net, i, [&](int a, int j, bool) {
                bits = select(w[a] + potential[j] == potential[i], bits | Value(1 << j), bits);
            });
            inputs[i] = bits;
        });
    }

    // For each cell, the set of cells from which a path leads to it, by Warshall's algorithm
    INLINE CellRow upstream() {
        CellRow found = inputs;
        each_cell([&](int k) {
            each_cell(
                [&](int i) { found[i] = select((found[i] & Value(1 << k)) != 0, found[i] | found[k], found[i]); });
        });
        return found;
    }

    INLINE Lane after(Lane cells) {
        Lane found{};
        each_cell([&](int i) { found = select((inputs[i] & cells) != 0, found | Value(1 << i), found); });
        return found;
    }

    INLINE Lane before(Lane cells) {
        Lane found{};
        each_cell([&](int i) { found = select((cells & Value(1 << i)) != 0, found | inputs[i], found); });
        return found;
    }

    template <class F>
    static INLINE Lane settle(Lane cells, F&& next) {
        for (;;) {
            const Lane changed = next(cells);
            if (all_of(changed == cells)) return cells;
            cells = changed;
        }
    }

    INLINE Lane cyclicity() {
        // Drop the cells that lie neither on a circuit nor between two, then take one component at a time.
        Lane left = settle(splat((1 << CELL_CAPACITY) - 1), [&](Lane s) { return s & after(s) & before(s); });
        Lane lcm = splat(1);
        while (any_of(left != 0)) {
            const Lane root = left & -left;
            const Lane feeding = settle(root, [&](Lane s) { return s | (before(s) & left); });
            // The cells exactly k arcs after the root, within its component, repeat with its period (Brent).
            Lane front = root, mark = root, component = root, period{};
            for (Value length = 1, window = 2; any_of(period == 0); ++length) {
                front = after(front) & feeding;
                component |= front;
                period = select((period == 0) & (front == mark), splat(length), period);
                if (length == window) {
                    mark = front;
                    length = 0;
                    window *= 2;
                }
            }
            left &= ~component;
            for (Lane once = lcm, other = period; any_of(lcm != other);) {
                const auto short_of = lcm < other, past = lcm > other;
                lcm = select(short_of, lcm + once, lcm);
                other = select(past, other + period, other);
            }
        }
        return lcm;
    }
};
