// Reduces a column of 64-bit results to entries (value, count, first member), which the host merges.
//
// Each block counts in a hash table in shared memory. A value that finds no slot becomes an entry of its own,
// so the counts are exact, and there are never more entries than members.
#include "lanes.cuh"

constexpr int SLOT_BITS = 11, SLOTS = 1 << SLOT_BITS, PROBES = 4;
constexpr u64 VACANT = 1ULL << 63;  // -0.0 or the least int64, neither of which is ever a result

KERNEL histogram(const u64* column, i32 count, u64* values, i32* counts, i32* members, i32* entries) {
    SHARED u64 keys[SLOTS];
    SHARED i32 totals[SLOTS];
    SHARED i32 firsts[SLOTS];
    auto emit = [&](u64 value, i32 total, i32 member) {
        const int entry = fetch_add(entries, 1);
        values[entry] = value, counts[entry] = total, members[entry] = member;
    };
    for (int slot = thread_in_block(); slot < SLOTS; slot += BLOCK)
        keys[slot] = VACANT, totals[slot] = 0, firsts[slot] = count;
    barrier();
    for (i64 member = thread_index(); member < count; member += thread_count()) {
        const u64 value = column[member];
        int slot = (value ^ value >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - SLOT_BITS), probe = 0;
        for (; probe < PROBES; ++probe, slot = (slot + 1) % SLOTS) {
            const u64 held = claim(&keys[slot], VACANT, value);
            if (held == value || held == VACANT) break;
        }
        if (probe == PROBES)
            emit(value, 1, member);
        else
            fetch_add(&totals[slot], 1), lower_to(&firsts[slot], member);
    }
    barrier();
    for (int slot = thread_in_block(); slot < SLOTS; slot += BLOCK)
        if (totals[slot]) emit(keys[slot], totals[slot], firsts[slot]);
}
