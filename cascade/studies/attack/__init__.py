"""The search for the worst attack, and the simple attacks that it is compared with."""

from cascade.studies.attack.record import attack_record as attack_record
from cascade.studies.attack.record import plan_search as plan_search
