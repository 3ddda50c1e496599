// Runs and measures automata. The 64 cells of a word, not the members, fill the host's registers.
// The definition is in cpu_reference/automata.py.
#include "automata/patterns.cuh"
#include "core/postpone.cuh"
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

    INLINE bool run(const Member& m, Work& work, Rule rule, const AutomatonInputs& in, const Outputs& out,
                    Later later) {
        const Numbers& n = m.model.numbers;
        const Flight& flight = m.flight;
        const u8* const state = in.state;
        const Moment* const moments = in.moments;
        const History history{work.history, m.net.cells, i32(n.burn_in + n.steps)};
        const Lattice start = history.synchronous(0);
        const PatternColumns timed = out.timed.at(flight.slot), untimed = out.untimed.at(flight.slot);
        const bool in_real_time = timed.wanted() || out.density_at;
        Team& team = m.team;
        rule.drawn = {&work.entries[0]};
        rule.wrapped = {&work.wrapped[0]};
        RESUME(team, at)
        done = 0;
        goal = i64(history.cycles) * (1 + in_real_time * (Recorder::STAGES + 1) + bool(timed.interim_share));
        AWAIT(m.draw_network());
        if (RULE_CAPACITY)
            AWAIT(team.each(words_for(in.rule_size), 64, [&](int w) {
                rule.drawn.words[w] = flight.source.bits(in.rule_chance, RULE_STREAM, w, in.rule_size);
            }));
        AWAIT(team.each(history.words(), 64, [&](int w) {
            start.words[w] = state ? pack(w, n.cells, [&](int i) { return state[i]; })
                                   : flight.source.bits(in.state_chance, STATE_STREAM, w, n.cells);
        }));

        if (out.transient || out.period) {
            AWAIT(attractor.find(m, work.attractor, rule, start));
            postpone(later, m, !attractor.period);
            if (team.leads()) {
                if (attractor.period < 0) out.status[flight.slot] |= NO_ATTRACTOR;
                flight.write(out.transient, attractor.transient);
                flight.write(out.period, attractor.period);
            }
        }

        if (!in_real_time && !untimed.wanted()) DONE;
        for (k = 0; k < history.cycles; ++k, ++done)
            AWAIT(rule.step(m, history.synchronous(k), history.synchronous(k + 1), step_at));
        if (untimed.wanted()) AWAIT(patterns.synchronous(m, history, work.patterns, n.burn_in, untimed));
        if (!in_real_time) DONE;
        AWAIT(recorder.record(m, history, rule, *this));
        AWAIT(patterns.real_time(m, history, work.patterns, n.burn_in, timed, *this));
        for (k = 0; out.density_at && k < in.moment_count; ++k) {
            AWAIT(patterns.count_on(m, history, work.patterns, moments[k], !k, in.moment_count));
            if (!team.leads()) continue;
            const bool known = patterns.total >= 0 && moments[k].cycles <= history.cycles - patterns.backwards;
            out.density_at[flight.slot * in.moment_count + k] =
                known ? double(patterns.total) / double(n.cells) : not_a_number();
            if (!known) out.status[flight.slot] |= NO_WINDOW;
        }
        if (patterns.has_window || !timed.wanted() || !team.leads()) DONE;
        out.status[flight.slot] |= NO_WINDOW;
        auto unknown = [](double* value) {
            if (value) *value = not_a_number();
        };
        unknown(timed.density);
        unknown(timed.entropy);
        unknown(timed.word_entropy);
        unknown(timed.interim_share);
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL automaton(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    const Columns& c = p.columns;
    const Outputs out{c.state_transient, c.state_period, {c.density, c.entropy, c.word_entropy, c.interim_share},
                      {c.sync_density, c.sync_entropy, c.sync_word_entropy, nullptr}, c.density_at, c.status};
    const AutomatonInputs& in = p.inputs;
    const Rule rule{in.place, in.offsets, in.entries, {in.shifts, in.masks, in.shifted_tables, int(in.margin)}};
    run_members<Job>(p, rule, in, out, p.later);
}
