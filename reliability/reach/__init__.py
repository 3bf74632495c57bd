"""Who still reaches a source when nodes and edges fail: the exact and the sampled methods."""
