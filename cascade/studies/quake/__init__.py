"""Earthquake risk: many sampled cascades, and what they say of anchoring and reliability."""
