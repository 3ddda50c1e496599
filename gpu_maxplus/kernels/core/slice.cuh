// One launch: each thread loads its state, works until its budget is spent, and saves its state again.
#include "core/team.cuh"

// The units of progress in one member. The structure Slice is generated from kernels/parameters.py.
constexpr i64 SHARES = 1 << 24;

// What a kernel over members is launched with. With POINTS, each point of a sweep has its own Parameters, and its own
// blocks. Those work as if they were a whole launch.
#if POINTS
typedef Points Launch;
INLINE const Parameters& own_parameters(const Points& points) {
    return points.each[u32(thread_index()) / (points.blocks * block_size())];
}
INLINE i64 own_block(const Slice& slice) { return u32(block_index()) % slice.blocks; }
#else
typedef Parameters Launch;
INLINE const Parameters& own_parameters(const Parameters& p) { return p; }
INLINE i64 own_block(const Slice&) { return block_index(); }
#endif
INLINE i64 own_thread(const Slice& slice) { return own_block(slice) * block_size() + thread_in_block(); }
INLINE i64 own_threads(const Slice& slice) { return i64(slice.blocks) * block_size(); }

// The base of a kernel's `Job`, which is the resumable part of a member's work. The job's Work is its rows, and PAUSES
// says whether it ever pauses. It may count `done` up to `goal`, for the progress bar.
struct Progress {
    i64 done, goal;
};

template <class Job>
struct State {
    Team team;
    Job job;
    i64 turn;
};

// What a thread saves, in words that a warp interleaves. The last ones of a team's first warp are its pool.
template <class Job>
struct Saved {
    static constexpr int STATE = sizeof(State<Job>) / 8, POOL = TEAM ? (sizeof(Pool) / 8 + WARP - 1) / WARP : 0;
    static constexpr int WORDS =
        STATE + POOL + (WARP == 1 ? -(STATE + POOL) & 7 : 0);  // a core has its own cache lines
    Strided<u64, WARP> words;

    // Each block starts a new warp, however few threads it has.
    INLINE Saved(u8* saved, i64 block, int thread)
        : words(row_of<WARP>((u64*)saved, block * ((block_size() + WARP - 1) / WARP * WARP) + thread, WORDS)) {}

    INLINE Pool* pool() const { return (Pool*)&words[STATE]; }

    INLINE void load(State<Job>& state) const {
        if (WARP == 1) {
            state = *(State<Job>*)words.first;
            return;
        }
        UNROLL
        for (int w = 0; w < STATE; ++w) {
            const u64 word = words[w];
            memcpy((u64*)&state + w, &word, 8);
        }
    }

    INLINE void save(const State<Job>& state) const {
        if (WARP == 1) {
            *(State<Job>*)words.first = state;
            return;
        }
        UNROLL
        for (int w = 0; w < STATE; ++w) {
            u64 word;
            memcpy(&word, (const u64*)&state + w, 8);
            words[w] = word;
        }
    }
};

// Defines the kernel `sizes`, which gives the host the memory that a Job takes in the compiler's own layout.
#define EXPORT_SIZES(Job)                                         \
    KERNEL sizes(const SizesParameters p) {                       \
        p.sizes->scratch = UNROLLED ? 0 : sizeof(Job::Work);      \
        p.sizes->saved = Job::PAUSES ? 8 * Saved<Job>::WORDS : 0; \
        p.sizes->lane = sizeof(Lane);                             \
        p.sizes->shares = SHARES;                                 \
    }

// Partitions `count` members among the teams, IN_FLIGHT at a time. run(job, team, work, the first of them) is
// resumable.
template <class Job, class F>
INLINE void run_slice(const Slice& slice, int count, F&& run) {
    const int blocks = TEAM ? slice.team_blocks : 1;
    const i64 index = TEAM ? own_block(slice) / blocks : own_thread(slice);
    const i64 teams = TEAM ? slice.blocks / blocks : own_threads(slice);
    const Saved<Job> saved(slice.saved, own_block(slice), thread_in_block());
#if UNROLLED
    typename Job::Work work;
#else
    auto& work = ((typename Job::Work*)slice.scratch)[index / STRIDE];
#endif
    State<Job> state{};
    if (Job::PAUSES) saved.load(state);
    Team& team = state.team;
    team.work_budget = slice.work_budget;
    team.blocks = blocks;
    team.block = TEAM ? own_block(slice) % blocks : 0;
    if (TEAM) team.pool = Saved<Job>(slice.saved, index * blocks, 0).pool();
    i64 base;
    for (u32 lanes = ~0u;; ++state.turn) {
        base = (index + state.turn * teams) * IN_FLIGHT;
        if (!TEAM && !UNROLLED) team.lanes = lanes = vote(lanes, base < count);
        if (base >= count) break;
        const bool ended = run(state.job, team, work, base);
        if (!ended) break;
    }
    if (!Job::PAUSES) return;
    saved.save(state);
    if (base >= count || !slice.left || !team.leads()) return;
    const Progress& progress = state.job;
    const i64 in_hand = smaller(count - base, i64(IN_FLIGHT)),
              later = (count - base - 1) / (teams * IN_FLIGHT) * IN_FLIGHT;
    const double share = progress.goal ? smaller(double(progress.done) / double(progress.goal), 1.0) : 0;
    fetch_add(slice.left, u64(1 + (later + in_hand * (1 - share)) * SHARES));
}
