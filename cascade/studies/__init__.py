"""Many cascades: screens, sweeps, attack searches and risk, on one runner."""
