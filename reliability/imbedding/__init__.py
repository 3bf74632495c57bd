"""Operating levels by Markov-chain imbedding (Faza, Sedigh and McMillin, 2007, section 3)."""
