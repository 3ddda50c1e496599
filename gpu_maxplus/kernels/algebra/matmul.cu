// Max-plus products c[n] = a[n] ⊗ b[n] of row-major matrices.
//
// An integer ε is the end of the type's range. Inside a kernel it stands at HALF of that, where ε + ε fits.
// With finite entries within HALF / 4, a sum passes 5/8 of HALF only if a term is ε. The kernels check that as
// they read (cpu_reference.semiring.in_range), since a separate pass would cost as much as many small products.
//
// The definition is in cpu_reference/semiring.py.
#include "core/lanes.cuh"

constexpr bool INTEGER = VALUE < 2;
constexpr i64 SIGN = MIN_PLUS ? 1 : -1, HALF = 1LL << (8 * sizeof(Value) - 2);

INLINE Value inner_eps() { return INTEGER ? Value(SIGN * (HALF - 1)) : Value(SIGN * from_bits(0x7FF0000000000000LL)); }

template <class T>
INLINE T best(T a, T b) { return MIN_PLUS ? smaller(a, b) : larger(a, b); }

template <class T>
INLINE T enter(T x) { return INTEGER ? best(x, inner_eps() - T{}) : x; }

INLINE Value outer_eps() { return INTEGER ? Value(MIN_PLUS ? (HALF - 1) + HALF : -HALF - HALF) : inner_eps(); }

INLINE auto in_range(Lane x) {
    if constexpr (INTEGER) {
        return (x == outer_eps()) | ((x <= Value(HALF / 4)) & (x >= Value(-HALF / 4)));
    } else {
        const Value most = from_bits(sizeof(Value) == 4 ? 0x47D0000000000000LL : 0x7FD0000000000000LL);
        return MIN_PLUS ? x >= -most : x <= most;
    }
}

INLINE Lane leave(Lane x) {
    if (!INTEGER) return add(x, Lane{});  // -0.0 becomes 0.0, whichever of them came first
    const Value edge = SIGN * (HALF / 8 * 5);
    return select(MIN_PLUS ? x > edge : x < edge, splat(outer_eps()), x);
}

struct Reader {
    decltype(in_range(Lane{})) valid = in_range(Lane{});

    // Reads one Lane. If only `remaining` entries are left in the row, the other lanes get ε.
    INLINE Lane operator()(const Value* from, i64 remaining) {
        Lane lanes = splat(outer_eps());
        if (remaining >= LANES)
            lanes = load(from);
        else
            for (int lane = 0; lane < remaining; ++lane) set(lanes, lane, from[lane]);
        valid &= in_range(lanes);
        return enter(lanes);
    }

    INLINE void report(i32* out_of_range) const {
        if (!all_of(valid)) *out_of_range = 1;
    }
};

INLINE void write(Value* to, i64 remaining, Lane lanes) {
    lanes = leave(lanes);
    if (remaining >= LANES) return store(to, lanes);
    for (int lane = 0; lane < remaining; ++lane) to[lane] = get(lanes, lane);
}

// The kernel for large matrices. A piece is a tile of c, whose inputs a block stages in shared memory.
#define TWO_BLOCKS AT_LEAST_BLOCKS(BLOCK, 2)
KERNEL TWO_BLOCKS tiled(const Parameters p) {
    const Value *const a = p.a, *const b = p.b;
    Value* const c = p.c;
    const i64 a_stride = p.a_stride, b_stride = p.b_stride, begin = p.begin, end = p.end;
    const int rows = p.rows, depth = p.depth, columns = p.columns;
    constexpr int TILE_LANES = TILE_COLUMNS / LANES, ACROSS = TILE_LANES / PATCH_LANES;
    constexpr int DOWN = TILE_ROWS / PATCH_ROWS, OWN_PATCHES = ACROSS * DOWN / BLOCK;
    SHARED Value left[TILE_ROWS][TILE_DEPTH + LANES];  // padded, to keep rows in different banks
    SHARED Lane right[TILE_DEPTH][TILE_LANES];
    Reader read;
    const i64 tiles_across = (columns + TILE_COLUMNS - 1) / TILE_COLUMNS;
    const i64 tiles = tiles_across * ((rows + TILE_ROWS - 1) / TILE_ROWS);
    for (i64 piece = begin + block_index(); piece < end; piece += block_count()) {
        const i64 n = piece / tiles, top = piece % tiles / tiles_across * TILE_ROWS;
        const i64 side = piece % tiles_across * TILE_COLUMNS;
        const Value *a_tile = a + n * a_stride + top * depth, *b_tile = b + n * b_stride + side;
        // A patch is PATCH_ROWS adjacent rows, and every ACROSS-th lane so that threads read side by side.
        auto each_patch = [&](auto&& f) {
            for (int own = 0; own < OWN_PATCHES; ++own) {
                const int patch = own * BLOCK + thread_in_block(), row = patch / ACROSS * PATCH_ROWS;
                if (top + row < rows) f(own, row, patch % ACROSS);
            }
        };
        auto each_sum = [](auto&& f) {
            UNROLL
            for (int r = 0; r < PATCH_ROWS; ++r) {
                UNROLL
                for (int s = 0; s < PATCH_LANES; ++s) f(r, s);
            }
        };
        Lane sums[OWN_PATCHES][PATCH_ROWS][PATCH_LANES];
        each_patch([&](int own, int, int) { each_sum([&](int r, int s) { sums[own][r][s] = splat(inner_eps()); }); });
        for (i64 from = 0; from < depth; from += TILE_DEPTH) {
            sync_threads();
            auto stage = [&](auto whole) {  // a whole tile has no edges to look out for
                for (u32 at = thread_in_block(); at < TILE_ROWS * TILE_DEPTH / LANES; at += BLOCK) {
                    const u32 row = at / (TILE_DEPTH / LANES), k = at % (TILE_DEPTH / LANES) * LANES;
                    const i64 remaining = whole ? LANES : top + row < rows ? depth - from - k : 0;
                    store(&left[row][k], read(a_tile + i64(row) * depth + from + k, remaining));
                }
                for (u32 at = thread_in_block(); at < TILE_DEPTH * TILE_LANES; at += BLOCK) {
                    const u32 k = at / TILE_LANES, column = at % TILE_LANES * LANES;
                    const i64 remaining = whole ? LANES : from + k < depth ? columns - side - column : 0;
                    right[k][at % TILE_LANES] = read(b_tile + (from + k) * columns + column, remaining);
                }
            };
            if (WARP == 1 && top + TILE_ROWS <= rows && side + TILE_COLUMNS <= columns && from + TILE_DEPTH <= depth)
                stage(At<1>{});
            else
                stage(At<0>{});
            sync_threads();
            each_patch([&](int own, int row, int lane) {
                Lane patch[PATCH_ROWS][PATCH_LANES];
                each_sum([&](int r, int s) { patch[r][s] = sums[own][r][s]; });
                for (int four = 0; four < TILE_DEPTH; four += 4)
                    repeat<0, 4>([&](int more) {
                        const int k = four + more;
                        each_sum([&](int r, int s) {
                            patch[r][s] = best(patch[r][s], add(splat(left[row + r][k]), right[k][lane + s * ACROSS]));
                        });
                    });
                each_sum([&](int r, int s) { sums[own][r][s] = patch[r][s]; });
            });
        }
        each_patch([&](int own, int row, int lane) {
            each_sum([&](int r, int s) {
                const i64 i = top + row + r, j = side + (lane + s * ACROSS) * LANES;
                if (i < rows) write(c + (n * rows + i) * columns + j, columns - j, sums[own][r][s]);
            });
        });
    }
    read.report(p.out_of_range);
}

// The kernel for many small or thin matrices. A piece is PATCH_HEIGHT rows of one lane's width, done by one thread.
constexpr int PATCH_HEIGHT = 8, AHEAD = 2048 / sizeof(Value);

KERNEL strips(const Parameters p) {
    const Value *const a = p.a, *const b = p.b;
    Value* const c = p.c;
    const i64 a_stride = p.a_stride, b_stride = p.b_stride, begin = p.begin, end = p.end;
    const int rows = p.rows, depth = p.depth, columns = p.columns;
    Reader read;
    const u32 across = (columns + LANES - 1) / LANES, down = (rows + PATCH_HEIGHT - 1) / PATCH_HEIGHT;
    for (i64 piece = begin + thread_index(); piece < end; piece += thread_count()) {
        const i64 strip = across == 1 ? piece : piece / across, side = (piece - strip * across) * LANES;
        const i64 n = strip >> 32 ? strip / down : u32(strip) / down, top = (strip - n * down) * PATCH_HEIGHT;
        const Value *b_row = b + n * b_stride + side, *a_rows[PATCH_HEIGHT];
        const Value* a_row = a + n * a_stride + top * depth;
        Lane sums[PATCH_HEIGHT];
        UNROLL
        for (int r = 0; r < PATCH_HEIGHT; ++r) {
            sums[r] = splat(inner_eps());
            a_rows[r] = a_row;
            a_row += top + r + 1 < rows ? depth : 0;
        }
        const i64 own = side ? 0 : a_rows[PATCH_HEIGHT - 1] + depth - a_rows[0];  // entries of a to check
        i64 at = 0;
        for (; at + LANES <= own; at += LANES) {
            prefetch(a_rows[0] + at + AHEAD);
            read(a_rows[0] + at, LANES);
        }
        if (at < own) read(a_rows[0] + at, own - at);
        auto add_terms = [&](i64 k, Lane entries) {
            UNROLL
            for (int r = 0; r < PATCH_HEIGHT; ++r) sums[r] = best(sums[r], add(splat(enter(a_rows[r][k])), entries));
        };
        // Lanes past a row's end are never written, so they may hold the next rows' entries. The top strip checks b.
        const i64 whole = columns - side >= LANES ? depth : depth - (LANES + side - 1) / columns;
        i64 k = 0;
        for (; top && k < whole; ++k, b_row += columns) add_terms(k, enter(load(b_row)));
        for (; k < whole; ++k, b_row += columns) {
            prefetch(b_row + AHEAD);
            add_terms(k, read(b_row, LANES));
        }
        for (; k < depth; ++k, b_row += columns) add_terms(k, read(b_row, (depth - k) * columns - side));
        auto write_rows = [&](i64 height, i64 remaining) {
            Value* to = c + (n * rows + top) * columns + side;
            UNROLL
            for (int r = 0; r < PATCH_HEIGHT; ++r, to += columns)
                if (r < height) {
                    prefetch(to + AHEAD);
                    write(to, remaining, sums[r]);
                }
        };
        if (WARP == 1 && rows - top >= PATCH_HEIGHT && columns - side >= LANES)
            write_rows(PATCH_HEIGHT, LANES);
        else
            write_rows(rows - top, columns - side);
    }
    read.report(p.out_of_range);
}

// Gives the host the shape of each kernel's pieces.
KERNEL sizes(const SizesParameters p) { *p.sizes = {TILE_ROWS, TILE_COLUMNS, PATCH_HEIGHT, LANES}; }
