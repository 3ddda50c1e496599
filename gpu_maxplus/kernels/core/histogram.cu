// Counts 64-bit results into a hash table that stays on the device. The counts are exact.
//
// Each block first counts in a small table in shared memory, so that common values seldom touch the large one.
// A value that finds no slot in either is listed after the table, and the host then makes the table larger.
//
// The definition is in cpu_reference/histogram.py.
#include "core/lanes.cuh"

constexpr int NEAR_BITS = 10, NEAR_PROBES = 2, FAR_PROBES = 32;
constexpr u64 VACANT = 1ULL << 63;  // -0.0 or the least int64, neither of which is ever a result

// The fields are coded so that an entry of all zeros is vacant.
struct Bin {
    u64 key;  // the value ^ VACANT
    u64 count;
    u64 first;  // the number of the first member with the value, with its bits inverted
};

INLINE bool merge(Bin* table, int bits, int probes, const Bin& entry) {
    u32 slot = (entry.key ^ entry.key >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - bits);
    ROLLED
    for (int probe = 1; probe <= probes; slot = (slot + probe) & ((1u << bits) - 1), ++probe) {
        const u64 held = compare_and_swap(&table[slot].key, 0, entry.key);
        if (held && held != entry.key) continue;
        fetch_add(&table[slot].count, entry.count);
        raise_to(&table[slot].first, entry.first);
        return true;
    }
    return false;
}

// Counts one column, as one of so many blocks.
INLINE void count(const Counted& p, int block, int blocks) {
    const u64* const items = p.items;
    const int bits = p.bits;
    SHARED Bin near[1 << NEAR_BITS];
    Bin* const table = (Bin*)p.entries;
    auto keep = [&](const Bin& entry) {
        if (!merge(table, bits, FAR_PROBES, entry)) table[(1 << bits) + fetch_add(p.spilled, 1)] = entry;
    };
    for (int slot = thread_in_block(); slot < 1 << NEAR_BITS; slot += BLOCK) near[slot] = {};
    sync_threads();
    for (i64 i = i64(block) * BLOCK + thread_in_block(); i < p.count; i += i64(blocks) * BLOCK) {
        const Bin entry = p.are_entries ? ((const Bin*)items)[i] : Bin{items[i] ^ VACANT, 1, ~(p.first + i)};
        if (entry.count && !merge(near, NEAR_BITS, NEAR_PROBES, entry)) keep(entry);
    }
    sync_threads();
    for (int slot = thread_in_block(); slot < 1 << NEAR_BITS; slot += BLOCK)
        if (near[slot].count) keep(near[slot]);
}

// Each column has `blocks` pieces, which the blocks of the launch take in turn.
KERNEL histogram(const Parameters p) {
    for (u32 piece = block_index(); piece < p.pieces; piece += block_count()) {
        const Counted column = p.columns[piece / p.blocks];
        count(column, piece % p.blocks, p.blocks);
        sync_threads();
    }
}
