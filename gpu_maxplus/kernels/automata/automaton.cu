// Runs and measures automata. The 64 cells of a word, not the members, fill the host's registers.
// The definition is in cpu_reference/automata.py.
#include "automata/patterns.cuh"
#include "core/results.cuh"

struct Outputs {
    i64 *transient, *period;
    PatternColumns timed, untimed;
    double* density_at;
    u8* status;
};

struct Job : MemberJob {
    struct Work {
        System system;
        History::Rows history;
        Patterns::Rows patterns;
        Attractor::Rows attractor;
        Row<u64, RULE_CAPACITY / 64 + 1> entries;
        Shifts::Wrapped wrapped;
    };
    Attractor attractor;
    Recorder recorder;
    Patterns patterns;
    int k, step_at;

    INLINE bool run(const Member& m, Work& work, Rule rule, const u8* state, const Moment* moments,
                    const Outputs& out, Later later) {
        const Numbers& n = m.model.numbers;
        const Flight& flight = m.flight;
        const History history{work.history, m.net.cells, i32(n.burn_in + n.steps)};
        const Lattice start = history.synchronous(0);
        const PatternColumns timed = out.timed.at(flight.slot), untimed = out.untimed.at(flight.slot);
        const bool in_real_time = timed.wanted() || out.density_at;
        Team& team = m.team;
        rule.drawn = {&work.entries[0]}, rule.wrapped = {&work.wrapped[0]}, rule.shifts.margin = n.margin;
        RESUME(team, at)
        done = 0, goal = i64(history.cycles) * (1 + in_real_time * (Recorder::STAGES + 1) + bool(timed.interim_share));
        AWAIT(m.draw_network());
        if (RULE_CAPACITY)
            AWAIT(team.each(words_for(n.rule_size), 64, [&](int w) {
                rule.drawn.words[w] = flight.source.bits(n.rule_chance, RULE_STREAM, w, n.rule_size);
            }));
        AWAIT(team.each(history.words(), 64, [&](int w) {
            start.words[w] = state ? pack(w, n.cells, [&](int i) { return state[i]; })
                                   : flight.source.bits(n.state_chance, STATE_STREAM, w, n.cells);
        }));

        if (out.transient || out.period) {
            AWAIT(attractor.find(m, work.attractor, rule, start));
            later.add(m, !attractor.period);
            if (team.leads()) {
                if (attractor.period < 0) out.status[flight.slot] |= NO_ATTRACTOR;
                flight.write(out.transient, attractor.transient), flight.write(out.period, attractor.period);
            }
        }

        if (!in_real_time && !untimed.wanted()) DONE;
        for (k = 0; k < history.cycles; ++k, ++done)
            AWAIT(rule.step(m, history.synchronous(k), history.synchronous(k + 1), step_at));
        if (untimed.wanted()) AWAIT(patterns.synchronous(m, history, work.patterns, n.burn_in, untimed));
        if (!in_real_time) DONE;
        AWAIT(recorder.record(m, history, rule, *this));
        AWAIT(patterns.real_time(m, history, work.patterns, n.burn_in, timed, *this));
        for (k = 0; out.density_at && k < n.moments; ++k) {
            AWAIT(patterns.count_on(m, history, work.patterns, moments[k], !k));
            if (!team.leads()) continue;
            const bool known = patterns.total >= 0 && moments[k].cycles <= history.cycles - patterns.backwards;
            out.density_at[flight.slot * n.moments + k] = known ? double(patterns.total) / double(n.cells) : not_a_number();
            if (!known) out.status[flight.slot] |= NO_WINDOW;
        }
        if (patterns.has_window || !timed.wanted() || !team.leads()) DONE;
        out.status[flight.slot] |= NO_WINDOW;
        auto unknown = [](double* value) {
            if (value) *value = not_a_number();
        };
        unknown(timed.density), unknown(timed.entropy), unknown(timed.word_entropy), unknown(timed.interim_share);
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL automaton(MODEL_PARAMETERS, const i32* place, const i32* offsets, const u8* entries, const u8* state,
                 const i32* shifts, const u64* masks, const u64* shifted_tables, const i64* moments,
                 i64* state_transient, i64* state_period, double* density, double* entropy, double* word_entropy,
                 double* interim_share, double* sync_density, double* sync_entropy, double* sync_word_entropy,
                 double* density_at, u8* status, LATER_PARAMETERS, SLICE_PARAMETERS) {
    const Outputs out{state_transient, state_period, {density, entropy, word_entropy, interim_share},
                      {sync_density, sync_entropy, sync_word_entropy, nullptr}, density_at, status};
    const Rule rule{place, offsets, entries, {shifts, masks, shifted_tables}};
    run_members<Job>(MODEL_ARGUMENTS, SLICE_ARGUMENTS, rule, state, (const Moment*)moments, out, LATER_ARGUMENTS);
}
