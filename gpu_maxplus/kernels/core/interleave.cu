// Turns a table with a row for each member into the form of `row_of` in basics.cuh, or back. A block turns a tile in
// shared memory, so that a warp's reads and its writes are both adjacent.
#include "core/lanes.cuh"

KERNEL interleave(const Parameters p) {
    const i64 rows = p.rows;
    const int width = p.width;
    constexpr int WARPS = BLOCK / WARP;
    SHARED i64 tile[WARP][WARP + 1];  // padded, to keep a column in different banks
    const int lane = thread_in_block() % WARP, warp = thread_in_block() / WARP;
    const u32 across = (width + WARP - 1) / WARP, tiles = across * u32((rows + WARP - 1) / WARP);
    for (u32 piece = block_index(); piece < tiles; piece += block_count()) {
        const i64 top = i64(piece / across) * WARP;
        const int side = piece % across * WARP, height = smaller(rows - top, i64(WARP));
        // Each of these two calls f(an entry of the tile, its place in the table), with a warp's lanes on adjacent
        // places.
        auto by_rows = [&](auto* table, auto&& f) {
            table += (top + warp) * width + side + lane;
            if (side + lane < width)
                for (int row = warp; row < height; row += WARPS, table += i64(WARPS) * width)
                    f(tile[row][lane], *table);
            sync_threads();
        };
        auto by_columns = [&](auto* table, auto&& f) {
            table += top * width + i64(side + warp) * WARP + lane;
            if (lane < height)
                repeat<0, WARP / WARPS>([&](int turn) {
                    if (side + warp + turn * WARPS < width) f(tile[lane][warp + turn * WARPS], table[turn * BLOCK]);
                });
            sync_threads();
        };
        auto read = [](i64& entry, const i64& place) { entry = place; };
        auto write = [](i64& entry, i64& place) { place = entry; };
        if (p.back) {
            by_columns(p.from, read);
            by_rows(p.to, write);
        } else {
            by_rows(p.from, read);
            by_columns(p.to, write);
        }
    }
}
