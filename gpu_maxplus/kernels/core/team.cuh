// How a member's work is shared between threads.
//
// A team is the threads that work on one member. Without TEAM that is one thread. With it, it is one or more blocks: a
// warp, a block or many on a GPU, and cores on the host. All its threads run the same code, take the same branches and
// spend their work budgets alike. They partition the items of each pass, and then wait at a barrier. Passes are
// resumable.
#include "core/resume.cuh"

// Reductions of a value from each item into one. A Pool holds their values as unsigned numbers, with 0 for START.
struct Sum {
    static constexpr Value START = 0;
    template <class T>
    static INLINE T join(T a, T b) { return a + b; }
    static INLINE void join_pool(u64* slot, u64 value) { fetch_add(slot, value); }
};

struct Max {
    static constexpr Value START = Value(1ULL << (8 * sizeof(Value) - 1));
    template <class T>
    static INLINE T join(T a, T b) { return larger(a, b); }
    static INLINE void join_pool(u64* slot, u64 value) { raise_to(slot, value); }
};

struct Any {  // gives other than 0 if any value is other than 0
    static constexpr Value START = 0;
    template <class T>
    static INLINE T join(T a, T b) { return a | b; }
    static INLINE void join_pool(u64* slot, u64) { raise_to(slot, 1ULL); }
};

// The memory through which a team's threads reduce. While one slot is read, the next is filled and the last cleared.
struct Pool {
    u64 slots[3], arrivals;
};

// As AWAIT, for a barrier or a reduction of the team. Without TEAM it does nothing.
#if TEAM
#define SHARE(...) AWAIT(__VA_ARGS__)
#else
#define SHARE(...) (void)0
#endif

struct Team : Thread {
    // The most work that a thread does before it checks its budget. On the host a part should fill vectors many times
    // over, and still fit in the cache.
    static constexpr int GRAIN = WARP > 1 || SIMD ? 2048 : 16384;
    Pool* pool;
    int blocks, block;  // how many blocks the team has, and which one this thread is in
    int slot;
    bool waiting;  // whether it waits for a GPU's other blocks, whose barrier is the end of a launch

    static INLINE int threads() { return TEAM ? block_size() : 1; }
    static INLINE int rank() { return TEAM ? thread_in_block() : 0; }
    INLINE bool leads() const { return !TEAM || (!block && !rank()); }

    // Calls f(i) for this thread's share of its block's items.
    template <class F>
    static INLINE void spread(int from, int to, F&& f) {
        ROLLED
        for (int i = from + rank(); i < to; i += threads()) f(i);
    }

    static INLINE void block_barrier() {
        if (TEAM) sync_threads();
    }

    INLINE bool barrier() {
#if TEAM && defined(__CUDACC__)
        if (blocks > 1) {  // the first call pauses, and the call in the next launch goes on
            waiting = !waiting;
            return !waiting;
        }
        sync_threads();
#elif TEAM
        if (blocks > 1) wait_for_blocks(&pool->arrivals, blocks);
#endif
        return true;
    }

    // A barrier after which every thread's `value` is the reduction of all of theirs.
    template <class How, class T>
    INLINE bool all_reduce(T& value) {
#if TEAM
        if (!waiting && value != How::START) How::join_pool(&pool->slots[slot], u64(value) - u64(How::START));
        if (!barrier()) return false;
        value = *(volatile u64*)&pool->slots[slot] + u64(How::START);
        if (leads()) pool->slots[slot ? slot - 1 : 2] = 0;
        slot = slot == 2 ? 0 : slot + 1;
#endif
        return true;
    }

    // Partitions `count` items among the blocks, which call f(from, to) for each of their parts. No barrier follows. An
    // item costs at most `each`, and the items from .. to - 1 at most total(from, to).
    template <class Total, class F>
    INLINE bool partition(int count, i64 each, Total&& total, F&& f) {
        if (TEAM && waiting) return true;
        const int many = TEAM ? blocks : 1;
        const int most = (each < GRAIN ? GRAIN / int(each) : 1) * threads();
        const int size = smaller(most, many > 1 ? (count + many - 1) / many : count);
        while (cursor < count) {
            if (work_budget <= 0) return false;
            const int end = smaller(cursor + size * many, count);
            const int from = smaller(cursor + size * (TEAM ? block : 0), end);
            f(from, smaller(from + size, end));
            work_budget -=
                8 + smaller((smaller(size, end - cursor) + threads() - 1) / threads() * each, total(cursor, end));
            cursor = end;
        }
        cursor = 0;
        return true;
    }

    template <class F>
    INLINE bool partition(int count, i64 each, F&& f) {
        return partition(count, each, [&](int from, int to) { return (to - from) * each; }, f);
    }

    // A pass that calls f(i) for i below `count`, in any order, and ends with a barrier.
    template <class F>
    INLINE bool each(int count, i64 cost, F&& f) {
        return partition(count, cost, [&](int from, int to) { spread(from, to, f); }) && barrier();
    }

    // A pass that sets `result` to the reduction of f(i).
    template <class How, class T, class F>
    INLINE bool fold(T& result, int count, i64 cost, F&& f) {
        if (!cursor && !(TEAM && waiting)) result = T{} + How::START;
        return partition(count, cost, [&](int from, int to) {
            T own = result;
            spread(from, to, [&](int i) { own = How::join(own, T(f(i))); });
            result = own;
        }) && all_reduce<How>(result);
    }

    // A pass that sets `found` to other than 0 if f(i) holds anywhere. A thread stops at the first that it sees.
    template <class F>
    INLINE bool find(i64& found, int count, F&& f) {
        if (!cursor && !(TEAM && waiting)) found = 0;
        return partition(count, 1, [&](int from, int to) {
            ROLLED
            for (int i = from + rank(); i < to && !found; i += threads()) found = f(i);
        }) && all_reduce<Any>(found);
    }

    // A pass that works in place: read(i) and then write(), for i below `count`. One thread takes them in order. A
    // GPU's team cuts them into stretches of at least `shortest`, one for each thread of its first block. Those go side
    // by side, and all read before any writes. read(i) returns its cost, which is at most `each`. No barrier follows.
    template <class Read, class Write>
    INLINE bool sweep(int count, int shortest, i64 each, Read&& read, Write&& write) {
        if (!TEAM || WARP == 1)
            return leader_only([&](Thread& leader) {
                return leader.in_order(count, [&](int i) {
                    const int cost = read(i);
                    write();
                    return cost;
                });
            });
        const int length = smaller(larger((count + threads() - 1) / threads(), shortest), count);
        return in_order(length, [&](int step) {
            const i64 i = i64(rank()) * length + step;
            if (!block && i < count) read(i);
            block_barrier();
            if (!block && i < count) write();
            block_barrier();
            return each;
        });
    }

    // The leader runs the resumable f(Thread&) while the others wait.
    template <class F>
    INLINE bool leader_only(F&& f) {
        if (!TEAM) return f(*this);
        i64 left = 0;  // one more than the leader's remaining budget, if it has ended
        if (!waiting && leads() && f(*this)) left = 1 + larger(work_budget, 0LL);
        if (!all_reduce<Sum>(left)) return false;
        work_budget = left - 1;
        return left > 0;
    }

    // Gives every thread the leader's value.
    template <class T>
    INLINE bool broadcast(T& value) {
        if (!leads()) value = T{};
        return all_reduce<Sum>(value);
    }
};
