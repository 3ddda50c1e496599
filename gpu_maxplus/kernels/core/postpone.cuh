// How a pass leaves its slowest members to the next pass.
#include "core/member.cuh"

// Leaves the members in these lanes to the next pass, so that they hold up no other lane for long.
template <class Mask>
INLINE void postpone(const Later& later, const Member& m, Mask lanes) {
    if (!m.team.leads() || !any_of(lanes)) return;
    for (int lane = 0; lane < m.flight.used; ++lane)
        if (get(lanes, lane)) later.rows[fetch_add(later.count, 1)] = get(m.flight.slot, lane);
}
