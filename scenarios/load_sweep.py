"""How much more load can the grid take before two outages become a blackout?"""

import cascade

GRID = "case39"  # or your own file

# The same 100 double outages at each level, so that the levels differ by their load alone.
result = cascade.sweep(GRID, levels="0.7:1.2:0.1", order=2, samples=100, out=True)
print(result)

# Each level's state-transition graph is a networkx graph, in which cascades that end alike merge.
graph = result.graph(1.0)
print(f"At today's load the cascades pass through {len(graph)} states.")
print(f"Stored in {result.folder}")
