// Work that pauses and resumes.
//
// A launch gives each thread a work budget, counted in visits to an arc or a cell. When that is spent, the thread saves
// its state, and the next launch goes on from there. So whatever may take long is resumable: a function that returns
// false when it pauses and true when it ends, and is called again with the same arguments. Its variables are fields of
// a structure that starts as zeros. The compiler refuses a local variable whose scope holds a pause.
//
//     RESUME(team, field) ... FINISH   encloses a resumable function. The field remembers the line that it has come to.
//     DONE                             ends it early
//     SPEND(cost)                      takes so much off the work budget, and pauses if none is left
//     REGROUP                          where a GPU's lanes wait for each other: at the end of a loop's uneven body
//     AWAIT(call)                      calls one resumable function or pass, and pauses when that does
#include "core/network.cuh"

// One thread, for work that cannot be shared.
struct Thread {
    i64 work_budget;
    int cursor;  // how far the current pass has come
    u32 lanes;  // the lanes of its warp that make the current call together

    // Calls f(i) for i below `count`, in order. f returns its cost.
    template <class F>
    INLINE bool in_order(int count, F&& f) {
        i64 left = work_budget;
        int i = cursor;
        ROLLED
        for (; i < count && left > 0; ++i) left -= f(i);
        work_budget = left;
        cursor = i < count ? i : 0;
        return i >= count;
    }

    // Calls f() for as long as more() holds. f returns its cost.
    template <class More, class F>
    INLINE bool repeat_while(More&& more, F&& f) {
        i64 left = work_budget;
        ROLLED
        while (left > 0 && more()) left -= f();
        work_budget = left;
        return left > 0;
    }
};

#define SPEND(cost) SPEND_AT(__LINE__, cost)
#if UNROLLED && !IN_STEP  // Passes over registers are short, and never pause.
#define AWAIT(...) (void)(__VA_ARGS__)
#else
#define AWAIT(...) AWAIT_AT(__LINE__, __VA_ARGS__)
#endif

#if defined(__CUDACC__) && !TEAM && !UNROLLED && !IN_STEP

// The lanes of a warp each have a member of their own. Lanes that diverge at a branch reconverge only where all its
// paths join, and if one path could return, that would be the end of the kernel. So no lane returns by itself. At each
// SPEND and AWAIT it notes its line and goes back to a vote, and the lanes on the earliest line take the next turn.
// Those that have left a loop thus wait for those that are still in it. All pause when any has spent its budget, and
// end when all have ended.
//
// The lanes of a turn vote again in the function that they call. So an AWAIT must not choose between two functions.
enum Turn { PAUSE = -1, ENDED = 1 << 30 };

INLINE int next_turn(Thread& thread, u32 lanes, int line) {
    const int own = thread.work_budget > 0 ? line : PAUSE;
    --thread.work_budget;
    int turn = from_last_of(lanes, lanes, own);
    thread.lanes = lanes;
    if (!vote(lanes, own != turn)) return turn;
    for (u32 earlier = vote(lanes, own < turn); earlier; earlier = vote(lanes, own < turn))
        turn = from_last_of(lanes, earlier, own);
    thread.lanes = vote(lanes, own == turn);
    return turn;
}

#define RESUME(thread, field)                                    \
    Thread& this_thread = thread;                                \
    int& paused = field;                                         \
    for (const u32 voters = this_thread.lanes;;) {               \
        const int turn = next_turn(this_thread, voters, paused); \
        if (turn == PAUSE) return false;                         \
        if (turn == ENDED) {                                     \
            paused = 0;                                          \
            return true;                                         \
        }                                                        \
        switch (paused == turn ? turn : PAUSE) {                 \
            case 0:
#define FINISH \
    DONE;      \
    }          \
    yield:;    \
    }
#define DONE YIELD(ENDED)
#define REGROUP SPEND(0)
#define YIELD(line)    \
    do {               \
        paused = line; \
        goto yield;    \
    } while (0)
#define SPEND_AT(line, cost)               \
    do {                                   \
        this_thread.work_budget -= (cost); \
        YIELD(line);                       \
        case line:;                        \
    } while (0)
#define AWAIT_AT(line, ...)                 \
    do {                                    \
        YIELD(line);                        \
        case line:                          \
            if (!(__VA_ARGS__)) goto yield; \
    } while (0)

#else  // These lanes all take the same branches, as do the host's, and the threads of a team.

#define RESUME(thread, field)     \
    Thread& this_thread = thread; \
    int& paused = field;          \
    switch (paused) {             \
        case 0:
#define FINISH \
    }          \
    DONE
#define DONE         \
    do {             \
        paused = 0;  \
        return true; \
    } while (0)
#define REGROUP
#define SPEND_AT(line, cost)                \
    do {                                    \
        this_thread.work_budget -= (cost);  \
        if (this_thread.work_budget <= 0) { \
            paused = line;                  \
            return false;                   \
            case line:;                     \
        }                                   \
    } while (0)
#define AWAIT_AT(line, ...)       \
    do {                          \
        case line:                \
            if (!(__VA_ARGS__)) { \
                paused = line;    \
                return false;     \
            }                     \
    } while (0)

#endif
