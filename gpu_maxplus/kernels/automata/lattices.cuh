// What the lattice shows in real time, from `opens` to `closes`, without putting all updates in order. One thread
// does each of these, and both are resumable.
//
// The definition is in cpu_reference/patterns.py.
#include "automata/history.cuh"

constexpr int WORD_CELLS = 3, WORD_KINDS = 1 << WORD_CELLS;

// A word is the states of three adjacent cells. This sums, over all places, how long each word is shown.
struct WordTimes {
    struct Rows {
        Row<i64, WORD_KINDS> time_in_word;  // the result
        // The changes of the last three cells: 4 times each one's time, and then NEVER
        Row<i64, WORD_CELLS * CYCLE_CAPACITY> flips;
    };
    int at, cell, word, listed, left, counts[WORD_CELLS], next[WORD_CELLS];
    i64 now;

    INLINE bool count(Thread& team, const History& h, Rows& r, i64 opens, i64 closes) {
        RESUME(team, at)
        for (int kind = 0; kind < WORD_KINDS; ++kind) r.time_in_word[kind] = 0;
        for (cell = 0; cell < h.cells + WORD_CELLS - 1; ++cell) {
            listed = 0;
            AWAIT(list_flips(team, h, r, cell % h.cells, opens, closes));
            r.flips[first(cell) + listed] = NEVER;
            counts[0] = counts[1];
            counts[1] = counts[2];
            counts[2] = listed;
            if (cell < WORD_CELLS - 1) continue;
            word = 0;
            now = opens;
            left = counts[0] + counts[1] + counts[2];
            repeat<0, WORD_CELLS>([&](int place) {
                const int i = cell - (WORD_CELLS - 1) + place;
                word |= h.states(0)[i % h.cells] << place;
                next[place] = first(i);
            });
            AWAIT(merge(team, r));
            r.time_in_word[word] += closes - now;
        }
        FINISH;
    }

    static INLINE int first(int cell) { return cell % WORD_CELLS * CYCLE_CAPACITY; }

    // This function and the next work on copies of their state, which the compiler knows that no row overlaps.
    INLINE bool list_flips(Thread& team, const History h, Rows& r, int i, i64 opens, i64 closes) {
        const View<i64> flips{&r.flips[first(cell)]};
        int found = listed;
        const bool ended = team.in_order(h.cycles, [&](int k) {
            const i64 time = h.times(k + 1)[i];
            flips[found] = 4 * larger(time, opens);
            found += (h.states(k)[i] ^ h.states(k + 1)[i]) & (time < closes);
            return 2;
        });
        listed = found;
        return ended;
    }

    // No branch: which cell changes next is unpredictable.
    INLINE bool merge(Thread& team, Rows& r) {
        i64 a = next[0], b = next[1], c = next[2], shown = word, last = now;
        const bool ended = team.in_order(left, [&](int) {
            const i64 first = smaller(smaller(r.flips[a], r.flips[b] + 1), r.flips[c] + 2), place = first & 3;
            r.time_in_word[shown] += (first >> 2) - last;
            last = first >> 2;
            a += !place;
            b += place & 1;
            c += place >> 1;
            shown ^= 1 << place;
            return 4;
        });
        next[0] = a;
        next[1] = b;
        next[2] = c;
        word = shown;
        now = last;
        return ended;
    }
};

// For how long the lattice shows a synchronous state. That of contour k counts from the first update on the contour to
// the last on the next. A cell that is in the wrong state moves the search on to its next update, so most contours
// are ruled out by a few cells.
struct Interim {
    struct Rows {
        IndexRow contour;  // the contour that each cell was on when it was last looked at
        // Each contour's time within the window, counted from the window's start
        Row<i64, CYCLE_CAPACITY> starts, ends;
    };
    i64 shown;  // the result
    i64 now, until;
    int at, k, earlier, part, anchor, cell, agreeing;

    // Sets `shown`. It works on copies of its state, which the compiler knows that no row overlaps.
    FLAT bool count(Thread& team, const History h, Rows& r, int first, i64 opens) {
        Interim own = *this;
        Thread this_thread = team;
        const bool ended = own.search(this_thread, h, r, first, opens);
        *this = own;
        team = this_thread;
        return ended;
    }

    INLINE bool search(Thread& team, const History& h, Rows& r, int first, i64 opens) {
        auto update = [&](int ahead) { return h.times(r.contour[cell] + ahead)[cell] - opens; };
        auto alike = [&] { return h.synchronous(earlier).words[part] == h.synchronous(k).words[part]; };
        RESUME(team, at)
        AWAIT(team.in_order(h.cells, [&](int i) {
            r.contour[i] = first;
            return 1;
        }));
        for (shown = anchor = 0, k = first; k < h.cycles; ++k) {
            // The time of an earlier contour with the same state has been counted.
            for (now = r.starts[k], earlier = k - 1; earlier >= first && r.ends[earlier] > now; --earlier) {
                for (part = 0; part < h.words() && alike(); ++part) SPEND(1);
                if (part == h.words()) now = r.ends[earlier];
                SPEND(1);
            }
            for (agreeing = 0, cell = anchor, until = r.ends[k]; now < r.ends[k];) {
                for (; update(0) > now; --r.contour[cell]) SPEND(1);
                for (; update(1) <= now; ++r.contour[cell]) SPEND(1);
                if (h.states(r.contour[cell])[cell] != h.synchronous(k)[cell]) {
                    if (agreeing > 16)
                        anchor = cell;  // start with the same few cells, as long as they rule contours out
                    now = update(1);
                    agreeing = 0;
                    cell = anchor;
                    until = r.ends[k];
                } else {
                    until = smaller(until, update(1));
                    ++agreeing;
                    if (agreeing == h.cells) {
                        shown += until - now;
                        now = until;
                        agreeing = 0;
                        cell = anchor;
                        until = r.ends[k];
                    } else {
                        cell = cell + 1 == h.cells ? 0 : cell + 1;
                    }
                }
                SPEND(4);
            }
            SPEND(1);
        }
        FINISH;
    }
};
