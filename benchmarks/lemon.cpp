// The peer: LEMON's HowardMmc on a graph that is built once, with weights that were drawn beforehand.
#include <lemon/howard_mmc.h>
#include <lemon/static_graph.h>

#include <chrono>
#include <utility>
#include <vector>

// Arcs are sorted by `tails`. Returns the seconds spent on the members, and writes each one's largest mean.
extern "C" double howard(int nodes, int arcs, const int* tails, const int* heads, int members, const int* weights,
                         long long* num, long long* den) {
    typedef lemon::StaticDigraph Graph;
    std::vector<std::pair<int, int>> list;
    for (int a = 0; a < arcs; ++a) list.emplace_back(tails[a], heads[a]);
    Graph graph;
    graph.build(nodes, list.begin(), list.end());
    Graph::ArcMap<int> cost(graph);
    lemon::HowardMmc<Graph, Graph::ArcMap<int>> solver(graph, cost);
    const auto start = std::chrono::steady_clock::now();
    for (long long m = 0; m < members; ++m) {
        for (int a = 0; a < arcs; ++a) cost[graph.arc(a)] = -weights[m * arcs + a];  // LEMON minimises
        solver.findCycleMean();
        num[m] = -solver.cycleCost(), den[m] = solver.cycleSize();
    }
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}
