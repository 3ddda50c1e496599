// Measures of a space-time pattern, as cpu_reference/patterns.py defines them. Floats are combined in the
// same order as there, and builds forbid fused multiply-add, so the results agree bit for bit.
#include "history.cuh"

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

struct PatternRows {
    CellRow on;  // each cell's time in state 1
    Row<i64, WORD_KINDS> time_in_word;
    Row<u64, WORD_ROOM> shown;
    Row<i32, CYCLE_ROOM> reached;  // how many cells have reached each contour
};

// The columns of one kind of time, at the member's row; null if not wanted.
struct PatternColumns {
    double *density, *entropy, *word_entropy, *interim_share;
    INLINE bool wanted() const { return density || entropy || word_entropy || interim_share; }
};

struct Patterns {
    const History& history;
    PatternRows& r;
    int cells, first;

    template <int LENGTH = WORD_CELLS>
    INLINE int word_at(Lattice lattice, int i) const {
        int word = 0;
        repeat<0, LENGTH>([&](int shift) { word |= lattice[i] << shift, i = i + 1 == cells ? 0 : i + 1; });
        return word;
    }

    INLINE void write_cells(const PatternColumns& out, i64 length) const {
        i64 total = 0;
        double entropy = 0;
        for (int i = 0; i < cells; ++i) total += r.on[i];
        for (int i = 0; i < cells && out.entropy; ++i)
            entropy += information(r.on[i], length) + information(length - r.on[i], length);
        if (out.density) *out.density = double(total) / double(length * cells);
        if (out.entropy) *out.entropy = entropy / cells;
    }

    INLINE void write_words(const PatternColumns& out, i64 length) const {
        double entropy = 0;
        for (int word = 0; word < WORD_KINDS; ++word) entropy += information(r.time_in_word[word], length * cells);
        *out.word_entropy = entropy / WORD_CELLS;
    }

    INLINE void synchronous(const PatternColumns& out) const {
        for (int i = 0; i < cells; ++i) r.on[i] = 0;
        for (int word = 0; word < WORD_KINDS; ++word) r.time_in_word[word] = 0;
        for (int k = first; k < history.cycles; ++k) {
            const Lattice lattice = history.synchronous(k);
            if (out.entropy)
                for (int i = 0; i < cells; ++i) r.on[i] += lattice[i];
            else  // the density needs only the total
                for (int w = 0; w < history.rule.words(); ++w) r.on[0] += count_ones(lattice.word(w));
            for (int i = 0; i < cells && out.word_entropy; ++i) ++r.time_in_word[word_at(lattice, i)];
        }
        write_cells(out, history.cycles - first);
        if (out.word_entropy) write_words(out, history.cycles - first);
    }

    // False, with nothing written, if there is no window or some cell's updates run backwards.
    INLINE bool real_time(const PatternColumns& out) const {
        i64 opens = -NEVER, closes = NEVER, backwards = 0;
        for (int i = 0; i < cells; ++i) {
            opens = larger(opens, history.times(first)[i]), r.on[i] = 0;
            closes = smaller(closes, history.times(history.cycles)[i]);
        }
        for (int k = 0; k < history.cycles; ++k) {
            const Contour from = history.times(k), to = history.times(k + 1);
            for (int w = 0; w < history.rule.words(); ++w) {
                const u64 word = history.states(k).word(w);
                const i64 base = 64 * w, end = smaller(cells - base, 64LL);
                for (i64 bit = 0; bit < end; ++bit) {
                    const i64 i = base + bit, held = smaller(to[i], closes) - larger(from[i], opens);
                    r.on[i] += larger(held, 0LL) & -i64(word >> bit & 1), backwards |= to[i] - from[i];
                }
            }
        }
        if (closes <= opens || backwards < 0) return false;
        write_cells(out, closes - opens);
        if (out.word_entropy || out.interim_share) follow_events(out, opens, closes);
        return true;
    }

    INLINE void follow_events(const PatternColumns& out, i64 opens, i64 closes) const {
        const Lattice shown{&r.shown[0]};
        history.rule.assign(shown, history.states(0));
        // A word is credited with the rest of the window when it appears, and debited when it goes.
        for (int word = 0; word < WORD_KINDS; ++word) r.time_in_word[word] = 0;
        for (int i = 0; i < cells; ++i) r.time_in_word[word_at(shown, i)] += closes - opens;
        for (int k = 0; k <= history.cycles; ++k) r.reached[k] = 0;
        int oldest = 0, newest = 0;
        i64 now = opens, interim = 0;
        history.replay([&](i64 time, int i, int k) {
            if (time > now && out.interim_share) {
                int contour = oldest;
                while (contour <= newest && !history.rule.equal(shown, history.synchronous(contour))) ++contour;
                if (contour > newest) interim += time - now;
            }
            now = larger(now, time);
            if (now == closes) return false;  // some cell's last update comes at just this time
            newest = larger(newest, k);
            if (++r.reached[k] == cells) oldest = k;
            const int state = history.states(k)[i];
            if (state == shown[i]) return true;
            int from = i - (WORD_CELLS - 1);  // the words that hold cell i start from here on
            while (from < 0) from += cells;
            auto credit = [&](i64 amount) {
                if (!out.word_entropy) return;
                const int around = word_at<2 * WORD_CELLS - 1>(shown, from);
                repeat<0, WORD_CELLS>([&](int shift) {
                    if (shift < cells) r.time_in_word[around >> shift & (WORD_KINDS - 1)] += amount;
                });
            };
            credit(now - closes), shown.put(i, state), credit(closes - now);
            return true;
        });
        if (out.word_entropy) write_words(out, closes - opens);
        if (out.interim_share) *out.interim_share = double(interim) / double(closes - opens);
    }
};
