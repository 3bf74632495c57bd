"""Which two buses would an attacker choose, and what would follow?"""

import cascade

GRID = "case39"  # or your own file

# There are 741 pairs, few enough to try them all. With more than `max_cases`, a beam search takes over.
search = cascade.attack(GRID, budget=2, elements="bus", out=True)
print(search)

# The worst attack again, phase by phase.
replay = cascade.run(GRID, attack=search.best["targets"], solver="compiled", reliability=False, out=True)
print(replay)
print(f"Stored in {search.folder} and {replay.folder}")
