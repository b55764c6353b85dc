"""What a reservoir made, beside what it could have made, and where the difference went."""

from optimiser.audit.figures import Figures
from optimiser.audit.records import Records
from optimiser.audit.study import ReservoirAudit, Terms, audit_river

__all__ = ["Figures", "Records", "ReservoirAudit", "Terms", "audit_river"]
