// Measures of a space-time pattern, as cpu_reference/patterns.py defines them. Floats are combined in the
// same order as there, and builds forbid fused multiply-add, so the results agree bit for bit.
#include "automata/history.cuh"

constexpr int WORD_CELLS = 3, WORD_KINDS = 1 << WORD_CELLS;

// -p log2 p, for p = part / whole.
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
    INLINE bool need_events() const { return word_entropy || interim_share; }

    INLINE PatternColumns at(u32 slot) const {
        auto row = [&](double* column) { return column ? column + slot : nullptr; };
        return {row(density), row(entropy), row(word_entropy), row(interim_share)};
    }
};

// The window starts at contour `first`. All is resumable.
struct Patterns {
    struct Rows {
        CellRow on;  // each cell's time in state 1
        Row<double, CELL_ROOM> entropy;
        Row<i64, WORD_KINDS> time_in_word;
        Row<u64, WORD_ROOM> shown;
        Row<i32, CYCLE_ROOM> reached;  // how many cells have reached each contour
    };
    bool has_window;  // false if there is none, or some cell's updates run backwards
    i64 total, opens, closes, backwards, now, interim;
    double entropy;
    int at, inner_at, k, kind, oldest, newest, contour;

    template <int LENGTH = WORD_CELLS>
    static INLINE int word_at(Lattice lattice, int cells, int i) {
        int word = 0;
        repeat<0, LENGTH>([&](int shift) { word |= lattice[i] << shift, i = i + 1 == cells ? 0 : i + 1; });
        return word;
    }

    // At how many of the cells 64 w .. 64 w + 63 the word `kind` starts.
    static INLINE int count_words(Lattice lattice, int cells, int w, int kind) {
        const int last = smaller(63, cells - 1 - 64 * w);
        u64 starts = ~0ULL >> (63 - last), bits = lattice.words[w];
        repeat<0, WORD_CELLS>([&](int shift) {
            if (shift) bits = bits >> 1 | u64(lattice[(64 * w + last + shift) % cells]) << last;
            starts &= kind >> shift & 1 ? bits : ~bits;
        });
        return count_ones(starts);
    }

    // From `on`, for a window of this length. The terms are summed in order.
    INLINE bool write_entropy(const Member& m, Rows& r, const PatternColumns& out, i64 length) {
        RESUME(inner_at)
        AWAIT(m.team.each(m.net.cells, 16, [&](int i) {
            r.entropy[i] = information(r.on[i], length) + information(length - r.on[i], length);
        }));
        entropy = 0;
        AWAIT(m.team.alone([&](Solo& leader) {
            return leader.in_order(m.net.cells, [&](int i) { return entropy += r.entropy[i], 1; });
        }));
        if (m.team.leads()) *out.entropy = entropy / m.net.cells;
        FINISH;
    }

    static INLINE void write_words(Rows& r, const PatternColumns& out, i64 area) {
        double entropy = 0;
        for (int word = 0; word < WORD_KINDS; ++word) entropy += information(r.time_in_word[word], area);
        *out.word_entropy = entropy / WORD_CELLS;
    }

    INLINE bool synchronous(const Member& m, const History& h, Rows& r, int first, const PatternColumns& out) {
        const int length = h.cycles - first, words = h.words();
        const i64 area = i64(length) * h.cells;
        Team& team = m.team;
        RESUME(at)
        AWAIT(team.fold<Sum>(total, length * words, 1,
                             [&](int w) { return count_ones(h.synchronous(first).words[w]); }));
        if (out.density && team.leads()) *out.density = double(total) / double(area);
        if (out.entropy) {
            for (k = first; k < h.cycles; ++k)
                AWAIT(m.each([&](int i) { r.on[i] = (k > first ? r.on[i] : 0) + h.synchronous(k)[i]; }));
            AWAIT(write_entropy(m, r, out, length));
        }
        if (!out.word_entropy) DONE;
        for (kind = 0; kind < WORD_KINDS; ++kind) {
            AWAIT(team.fold<Sum>(total, length * words, 4, [&](int w) {
                return count_words(h.synchronous(first + w / words), h.cells, w % words, kind);
            }));
            if (team.leads()) r.time_in_word[kind] = total;
        }
        if (team.leads()) write_words(r, out, area);
        FINISH;
    }

    // Adds to `on` what the cells from .. to - 1 hold between two contours. Returns less than 0 if time runs back.
    static ROUTINE i64 add_time_on(Times on, Times start, Times end, Lattice states, i64 opens, i64 closes,
                                   int from, int to) {
        i64 backwards = 0;
        auto add = [&](i64 i, i64 state) {
            on[i] += larger(smaller(end[i], closes) - larger(start[i], opens), 0LL) & -state;
            backwards |= end[i] - start[i];
        };
        if (WARP > 1) Team::spread(from, to, [&](int i) { add(i, states[i]); });
        // The host's compiler makes vectors of a loop over the bits of one word.
        for (i64 base = from & ~63; WARP == 1 && base < to; base += 64) {
            const u64 word = states.words[base >> 6];
            for (i64 bit = larger(from - base, 0LL); bit < smaller(to - base, 64LL); ++bit)
                add(base + bit, word >> bit & 1);
        }
        return backwards;
    }

    // Counts one stage of progress for each cycle, and another if it needs the events.
    INLINE bool real_time(const Member& m, const History& h, Rows& r, int first, const PatternColumns& out,
                          Progress& progress) {
        Team& team = m.team;
        RESUME(at)
        AWAIT(m.fold<Most>(opens, [&](int i) { return r.on[i] = 0, h.times(first)[i]; }));
        AWAIT(m.fold<Most>(closes, [&](int i) { return -h.times(h.cycles)[i]; }));
        closes = -closes, backwards = 0;
        // A thread has the same cells in every cycle, so the team need not meet between them.
        for (k = 0; k < h.cycles; ++k, ++progress.done)
            AWAIT(team.deal(h.cells, 2, [&](int from, int to) {
                backwards |=
                    add_time_on({&r.on[0]}, h.times(k), h.times(k + 1), h.states(k), opens, closes, from, to) < 0;
            }));
        AWAIT(team.meet<Any>(backwards));
        has_window = closes > opens && !backwards;
        if (!has_window) DONE;
        AWAIT(m.fold<Sum>(total, [&](int i) { return r.on[i]; }));
        if (out.density && team.leads()) *out.density = double(total) / double((closes - opens) * h.cells);
        if (out.entropy) AWAIT(write_entropy(m, r, out, closes - opens));
        if (!out.need_events()) DONE;
        AWAIT(assign(m, {&r.shown[0]}, h.states(0)));
        AWAIT(team.alone([&](Solo& leader) { return follow_events(leader, h, r, out, progress); }));
        FINISH;
    }

    INLINE bool follow_events(Solo& team, const History& h, Rows& r, const PatternColumns& out, Progress& progress) {
        const int cells = h.cells;
        const Lattice shown{&r.shown[0]};
        auto shows = [&](Lattice lattice) {
            int w = 0;
            while (w < h.words() && shown.words[w] == lattice.words[w]) ++w;
            return team.fuel -= w, w == h.words();
        };
        RESUME(inner_at)
        // A word is credited with the rest of the window when it appears, and debited when it goes.
        for (int word = 0; word < WORD_KINDS; ++word) r.time_in_word[word] = 0;
        AWAIT(team.in_order(cells,
                            [&](int i) { return r.time_in_word[word_at(shown, cells, i)] += closes - opens, 2; }));
        AWAIT(team.in_order(h.cycles + 1, [&](int k) { return r.reached[k] = 0, 1; }));
        AWAIT(h.start_replay(team));
        for (oldest = newest = 0, now = opens, interim = 0;;) {
            SPEND(History::UPDATE_COST);
            if (h.next().time > now && out.interim_share) {
                for (contour = oldest; contour <= newest && !shows(h.synchronous(contour)); ++contour) SPEND(1);
                if (contour > newest) interim += h.next().time - now;
            }
            const History::Update update = h.next();
            now = larger(now, update.time);
            if (now == closes) break;  // some cell's last update comes at just this time
            h.pass(update);
            newest = larger(newest, update.k);
            if (++r.reached[update.k] == cells) oldest = update.k, ++progress.done;
            const int i = update.cell, state = h.states(update.k)[i];
            if (state == shown[i]) continue;
            int from = i - (WORD_CELLS - 1);  // the words that hold cell i start from here on
            while (from < 0) from += cells;
            auto credit = [&](i64 amount) {
                if (!out.word_entropy) return;
                const int around = word_at<2 * WORD_CELLS - 1>(shown, cells, from);
                repeat<0, WORD_CELLS>([&](int shift) {
                    if (shift < cells) r.time_in_word[around >> shift & (WORD_KINDS - 1)] += amount;
                });
            };
            credit(now - closes), shown.put(i, state), credit(closes - now);
        }
        if (out.word_entropy) write_words(r, out, (closes - opens) * cells);
        if (out.interim_share) *out.interim_share = double(interim) / double(closes - opens);
        FINISH;
    }
};
