// Work that pauses and resumes.
//
// A launch gives each thread some fuel, counted in visits to an arc or a cell. When that is spent, the thread
// saves its state, and the next launch goes on from there. So whatever may take long is resumable: a function
// that returns false when it pauses and true when it ends, and is called again with the same arguments.
// Its variables are fields of a structure that starts as zeros. The compiler refuses a local variable whose
// scope holds a pause.
#include "core/network.cuh"

// RESUME(field) ... FINISH encloses a resumable function. The field remembers the line at which it paused.
#define RESUME(field)    \
    int& paused = field; \
    switch (paused) {    \
        case 0:
#define FINISH \
    }          \
    DONE
#define DONE return paused = 0, true

// Uses so much of `team`'s fuel, and pauses if none is left.
#define SPEND(cost) SPEND_AT(__LINE__, cost)
#define SPEND_AT(label, cost)             \
    do {                                  \
        if ((team.fuel -= (cost)) <= 0) { \
            return paused = label, false; \
            case label:;                  \
        }                                 \
    } while (0)

// Calls a resumable function, and pauses when it does. Passes over registers are short, and never pause.
#if UNROLLED
#define AWAIT(...) (void)(__VA_ARGS__)
#else
#define AWAIT(...) AWAIT_AT(__LINE__, __VA_ARGS__)
#endif
#define AWAIT_AT(label, ...)                                  \
    do {                                                      \
        case label:                                           \
            if (!(__VA_ARGS__)) return paused = label, false; \
    } while (0)

// One thread, for work that cannot be shared.
struct Solo {
    i64 fuel;
    int cursor;  // how far the pass in hand has come

    // f(i) for i below `count`, in order. It returns the fuel that it used.
    template <class F>
    INLINE bool in_order(int count, F&& f) {
        i64 left = fuel;
        int i = cursor;
        ROLLED
        for (; i < count && left > 0; ++i) left -= f(i);
        fuel = left, cursor = i < count ? i : 0;
        return i >= count;
    }
};
