"""The record that the views still import from here."""

from v2g_abm.auditing.record import AuditRecord

Results = AuditRecord
