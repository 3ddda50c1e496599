// The peer: LEMON's HowardMmc on a graph that is built once, with weights that were drawn beforehand.
#include <lemon/howard_mmc.h>
#include <lemon/static_graph.h>

#include <utility>
#include <vector>

typedef lemon::StaticDigraph Graph;

struct Solver {
    Graph graph;
    Graph::ArcMap<int> cost{graph};
    lemon::HowardMmc<Graph, Graph::ArcMap<int>> howard{graph, cost};
};

// Arcs are sorted by `tails`. The solver lives until the process ends.
extern "C" Solver* prepare(int nodes, int arcs, const int* tails, const int* heads) {
    std::vector<std::pair<int, int>> list;
    for (int a = 0; a < arcs; ++a) list.emplace_back(tails[a], heads[a]);
    Solver* solver = new Solver;
    solver->graph.build(nodes, list.begin(), list.end());
    return solver;
}

extern "C" void solve(Solver* solver, int members, const int* weights, double* means) {
    for (int member = 0; member < members; ++member) {
        for (int a = 0; a < solver->graph.arcNum(); ++a) solver->cost[Graph::arc(a)] = -*weights++;  // it minimises
        solver->howard.findCycleMean();
        means[member] = -solver->howard.cycleMean();
    }
}
