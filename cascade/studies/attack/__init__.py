"""The search for the worst attack, and the simple attacks that it is compared with."""

from cascade.studies.attack.record import attack_record, plan_search

__all__ = ["attack_record", "plan_search"]
