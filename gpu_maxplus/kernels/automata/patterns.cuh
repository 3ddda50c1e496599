// Measures of a space-time pattern, as cpu_reference/patterns.py defines them. Floats are combined in the
// same order as there, and builds forbid fused multiply-add, so the results agree bit for bit.
#include "automata/timelines.cuh"

// The entropy term -p log2 p, for p = part / whole
ROUTINE double information(i64 part, i64 whole) {
    const double p = double(part) / double(whole);
    double mantissa = part ? p : 1.0, exponent = 0, series = 0;
    for (; mantissa < 0.75; exponent -= 1) mantissa *= 2;
    const double z = (mantissa - 1) / (mantissa + 1);
    UNROLL
    for (int odd = 23; odd > 0; odd -= 2) series = series * (z * z) + 1.0 / odd;
    return 0.0 - p * (exponent + 2.8853900817779268 * (z * series));
}

// The columns of one kind of time; null if not wanted.
struct PatternColumns {
    double *density, *entropy, *word_entropy, *interim_share;
    INLINE bool wanted() const { return density || entropy || word_entropy || interim_share; }

    INLINE PatternColumns at(u32 slot) const {
        auto row = [&](double* column) { return column ? column + slot : nullptr; };
        return {row(density), row(entropy), row(word_entropy), row(interim_share)};
    }
};

// The measures of a pattern, over a window that starts at contour `first`. All is resumable.
struct Patterns {
    struct Rows {
        CellRow on;  // each cell's time in state 1
        Row<double, CELL_CAPACITY> entropy;
        WordTimes::Rows words;
        Interim::Rows interim;
        Timelines::Rows bits;
    };
    bool has_window;  // false if there is none, or some cell's updates run backwards
    i64 total, opens, closes;
    i64 backwards;  // the number of cycles from the first that runs backwards to the end
    WordTimes words;
    Interim interim;
    Timelines lines;
    i64 joint[3], edge;
    bool in_bits;
    double entropy;
    int at, inner_at, k, kind;

    // Calls f(i, its state) for the cells from .. to - 1, which a block partitions.
    template <class F>
    static INLINE void each_state(Lattice states, int from, int to, F&& f) {
        if (WARP > 1) Team::spread(from, to, [&](int i) { f(i, states[i]); });
        // The host's compiler makes vectors of a loop over the bits of one word.
        for (i64 base = from & ~63; WARP == 1 && base < to; base += 64) {
            const u64 word = states.words[base >> 6];
            for (i64 bit = larger(from - base, 0LL); bit < smaller(to - base, 64LL); ++bit)
                f(base + bit, word >> bit & 1);
        }
    }

    // For how many of the cells i from 64 w to 64 w + 63 the cells i, i + one and i + other are all in state 1.
    static INLINE int count_together(Lattice lattice, int cells, int w, int one, int other) {
        const int last = smaller(63, cells - 1 - 64 * w);
        int next = 64 * w + last;
        u64 bits = lattice.words[w], all = bits;
        repeat<1, WORD_CELLS>([&](int shift) {
            next = next + 1 == cells ? 0 : next + 1;
            bits = bits >> 1 | u64(lattice[next]) << last;
            if (shift == one || shift == other) all &= bits;
        });
        return count_ones(all);
    }

    // On a ring, each word's time follows from four sums: the time that a cell is in state 1 (`total`), and in `joint`
    // the time that it is so together with the next cell, with the one after, and with both. For each entry of
    // `joint`, these give the offsets of the other two cells.
    static INLINE int one_of(int kind) { return 1 + (kind == 1); }
    static INLINE int other_of(int kind) { return 1 + (kind > 0); }

    INLINE void keep_joint() {
        joint[0] = joint[1];
        joint[1] = joint[2];
        joint[2] = edge;
    }

    INLINE void words_from_joint(Rows& r, i64 area) const {
        const i64 all = joint[2], pair = joint[0] - all, ends = joint[1] - all;
        const i64 outer = total - pair - ends - all, middle = total - 2 * pair - all;
        const i64 times[] = {
            area - 2 * outer - middle - 2 * pair - ends - all, outer, middle, pair, outer, ends, pair, all};
        repeat<0, WORD_KINDS>([&](int word) { r.words.time_in_word[word] = times[word]; });
    }

    // Writes the cells' mean entropy, from `on`, for a window of this length. The terms are summed in order.
    INLINE bool write_entropy(const Member& m, Rows& r, const PatternColumns& out, i64 length) {
        RESUME(m.team, inner_at)
        AWAIT(m.team.each(m.net.cells, 16, [&](int i) {
            r.entropy[i] = information(r.on[i], length) + information(length - r.on[i], length);
        }));
        entropy = 0;
        AWAIT(m.team.leader_only([&](Thread& leader) {
            return leader.in_order(m.net.cells, [&](int i) {
                entropy += r.entropy[i];
                return 1;
            });
        }));
        if (m.team.leads()) *out.entropy = entropy / m.net.cells;
        FINISH;
    }

    static INLINE double word_entropy(Row<i64, WORD_KINDS>& time_in_word, i64 area) {
        double entropy = 0;
        for (int word = 0; word < WORD_KINDS; ++word) entropy += information(time_in_word[word], area);
        return entropy / WORD_CELLS;
    }

    INLINE bool synchronous(const Member& m, const History& h, Rows& r, int first, const PatternColumns& out) {
        const int length = h.cycles - first, words = h.words();
        const i64 area = i64(length) * h.cells;
        Team& team = m.team;
        RESUME(team, at)
        AWAIT(team.fold<Sum>(total, length * words, 1,
                             [&](int w) { return count_ones(h.synchronous(first).words[w]); }));
        if (out.density && team.leads()) *out.density = double(total) / double(area);
        if (out.entropy) {
            for (k = first; k < h.cycles; ++k)
                AWAIT(team.partition(h.cells, 1, [&](int from, int to) {
                    each_state(h.synchronous(k), from, to,
                               [on = Times{&r.on[0]}, kept = -i64(k > first)](i64 i, i64 state) {
                                   on[i] = (on[i] & kept) + state;
                               });
                }));
            SHARE(team.barrier());
            AWAIT(write_entropy(m, r, out, length));
        }
        if (!out.word_entropy) DONE;
        for (kind = 0; kind < 3; ++kind) {
            AWAIT(team.fold<Sum>(edge, length * words, 4, [&](int w) {
                return count_together(h.synchronous(first + w / words), h.cells, w % words, one_of(kind),
                                      other_of(kind));
            }));
            keep_joint();
        }
        if (team.leads()) {
            words_from_joint(r, area);
            *out.word_entropy = word_entropy(r.words.time_in_word, area);
        }
        FINISH;
    }

    // Adds to `on` what the cells from .. to - 1 hold between two contours. Returns less than 0 if time runs back.
    static ROUTINE i64 add_time_on(Times on, Times start, Times end, Lattice states, i64 opens, i64 closes,
                                   int from, int to) {
        i64 backwards = 0;
        each_state(states, from, to, [&](i64 i, i64 state) {
            on[i] += larger(smaller(end[i], closes) - larger(start[i], opens), 0LL) & -state;
            backwards |= end[i] - start[i];
        });
        return backwards;
    }

    // Sets `total` to how many cells are in state 1 at a moment, or to less than 0 if its cycles end before it. The
    // moments come in rising order. In between, each cell keeps twice the number of its last update plus its state in
    // `done`, and the time of its next update in `on`.
    INLINE bool count_on(const Member& m, const History h, Rows& r, Moment moment, bool first, i64 moments) {
        const int cost = 64 * (4 + h.cycles / (first ? 1 : moments));
        const View<i32> done{&h.r.done[0]};
        const Times next{&r.on[0]};
        return m.team.fold<Sum>(total, h.words(), cost, [=](int w) {
            const i64 base = 64 * w, count = smaller(h.cells - base, 64LL), last = moment.cycles;
            // Which cells are due is unpredictable, so they are found with no branch.
            u64 due = 0;
            for (i64 bit = 0; bit < count; ++bit) due |= u64(first | (next[base + bit] <= moment.time)) << bit;
            for (; due; due &= due - 1) {
                const int i = base + count_ones(~due & (due - 1));
                int k = first ? 0 : done[i] / 2 + 1;
                k += (k < h.cycles) & (h.times(smaller(k + 1, h.cycles))[i] <= moment.time);
                while (k < h.cycles && h.times(k + 1)[i] <= moment.time) ++k;
                done[i] = 2 * k + h.states(k)[i];
                next[i] = k < h.cycles ? h.times(k + 1)[i] : NEVER;
            }
            int on = 0, furthest = 0;
            for (i64 i = base; i < base + count; ++i) {
                on += done[i] & 1;
                furthest = larger(furthest, done[i]);
            }
            for (i64 i = base; furthest >= 2 * last && i < base + count; ++i) {
                if (h.times(last)[i] < moment.time) return -(1LL << 32);
                if (done[i] >= 2 * last) on += h.states(last)[i] - (done[i] & 1);
            }
            return i64(on);
        });
    }

    // The time-weighted measures. It counts one stage of progress for each cycle, and another for the interim share.
    INLINE bool real_time(const Member& m, const History& h, Rows& r, int first, const PatternColumns& out,
                          Progress& progress) {
        Team& team = m.team;
        RESUME(team, at)
        AWAIT(m.fold<Max>(opens, [&](int i) {
            r.on[i] = 0;
            return h.times(first)[i];
        }));
        AWAIT(m.fold<Max>(closes, [&](int i) { return -h.times(h.cycles)[i]; }));
        closes = -closes;
        backwards = 0;
        // A thread has the same cells in every cycle, so the team needs no barrier between cycles.
        for (k = 0; k < h.cycles; ++k, ++progress.done)
            AWAIT(team.partition(h.cells, 2, [&](int from, int to) {
                if (add_time_on({&r.on[0]}, h.times(k), h.times(k + 1), h.states(k), opens, closes, from, to) < 0)
                    backwards = larger(backwards, i64(h.cycles - k));
            }));
        SHARE(team.all_reduce<Max>(backwards));
        has_window = closes > opens && !backwards;
        if (!has_window) DONE;
        AWAIT(m.fold<Sum>(total, [&](int i) { return r.on[i]; }));
        if (out.density && team.leads()) *out.density = double(total) / double((closes - opens) * h.cells);
        if (out.entropy) AWAIT(write_entropy(m, r, out, closes - opens));
        if (!out.word_entropy && !out.interim_share) DONE;
        in_bits = lines.fit(h, opens, closes);
        if (in_bits) AWAIT(lines.draw(m, h, r.bits, opens));
        if (out.word_entropy) AWAIT(write_words(m, h, r, out));
        if (!out.interim_share) DONE;
        for (k = first; k < h.cycles; ++k, ++progress.done) {
            AWAIT(m.fold<Max>(edge, [x = h.times(k)](int i) { return -x[i]; }));
            if (team.leads()) r.interim.starts[k] = larger(-edge, opens) - opens;
            AWAIT(m.fold<Max>(edge, [x = h.times(k + 1)](int i) { return x[i]; }));
            if (team.leads()) r.interim.ends[k] = smaller(edge, closes) - opens;
        }
        if (in_bits)
            AWAIT(team.leader_only([&](Thread& leader) {
                return lines.synchronous(leader, h, r.bits, r.interim, first, interim.shown);
            }));
        else
            AWAIT(team.leader_only([&](Thread& leader) { return interim.count(leader, h, r.interim, first, opens); }));
        if (team.leads()) *out.interim_share = double(closes - opens - interim.shown) / double(closes - opens);
        FINISH;
    }

    INLINE bool write_words(const Member& m, const History& h, Rows& r, const PatternColumns& out) {
        const i64 area = (closes - opens) * h.cells;
        RESUME(m.team, inner_at)
        for (kind = 0; in_bits && kind < 3; ++kind) {
            AWAIT(lines.together(m, r.bits, one_of(kind), other_of(kind), edge));
            keep_joint();
        }
        if (!in_bits)
            AWAIT(m.team.leader_only([&](Thread& leader) { return words.count(leader, h, r.words, opens, closes); }));
        if (!m.team.leads()) DONE;
        if (in_bits) words_from_joint(r, area);
        *out.word_entropy = word_entropy(r.words.time_in_word, area);
        FINISH;
    }
};
