// Runs and measures one automaton a thread. The 64 cells of a word, not the members, fill the host's registers.
#include "patterns.cuh"
#include "results.cuh"

struct Work {
    HistoryRows history;
    PatternRows patterns;
    Attractor attractor;
    Row<u8, RULE_ROOM + 1> entries;
};
EXPORT_SCRATCH_SIZE(Work)

KERNEL automaton(MODEL_PARAMETERS, const i32* place, const i32* offsets, const u8* entries, const u8* state,
                 i64* state_transient, i64* state_period, double* density, double* entropy, double* word_entropy,
                 double* interim_share, double* sync_density, double* sync_entropy, double* sync_word_entropy,
                 u8* status) {
    Model model MODEL_ARGUMENTS;
    const Numbers& n = model.numbers;
    OWN_WORK(Work, work, scratch);
    const Rule rule{model.net, place, offsets, RULE_ROOM ? &work.entries[0] : entries};
    const History history{model, rule, work.history, i32(n.burn_in + n.steps)};
    const Patterns patterns{history, work.patterns, model.net.cells, i32(n.burn_in)};
    EACH_FLIGHT(base) {
        const Flight flight(seed, first, todo, count, base);
        const Source& source = flight.source;
        work.history.w.draw_network(model, source);
        if (RULE_ROOM) source.bits(n.rule_chance, RULE_STREAM, n.rule_size, [&](int i, bool bit) { work.entries[i] = bit; });
        const Lattice start = history.synchronous(0);
        rule.fill(start, [&](int i) { return state ? state[i] : 0; });
        if (!state) source.bits(n.state_chance, STATE_STREAM, n.cells, [&](int i, bool bit) { start.put(i, bit); });

        if (state_transient || state_period) {
            i64 transient, period;
            if (!work.attractor.find(rule, start, budget, transient, period))
                transient = period = UNKNOWN, status[flight.slot] |= NO_ATTRACTOR;
            flight.write(state_transient, transient), flight.write(state_period, period);
        }

        auto row = [&](double* column) { return column ? column + flight.slot : nullptr; };
        const PatternColumns timed{row(density), row(entropy), row(word_entropy), row(interim_share)};
        const PatternColumns untimed{row(sync_density), row(sync_entropy), row(sync_word_entropy), nullptr};
        if (!timed.wanted() && !untimed.wanted()) continue;
        for (int k = 0; k < history.cycles; ++k) rule.step(history.synchronous(k), history.synchronous(k + 1));
        if (untimed.wanted()) patterns.synchronous(untimed);
        if (!timed.wanted()) continue;
        history.record(flight);
        if (patterns.real_time(timed)) continue;
        status[flight.slot] |= NO_WINDOW;
        auto unknown = [](double* value) {
            if (value) *value = not_a_number();
        };
        unknown(timed.density), unknown(timed.entropy), unknown(timed.word_entropy), unknown(timed.interim_share);
    }
}
