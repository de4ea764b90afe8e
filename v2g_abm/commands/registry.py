"""Every command, by the name that a manifest gives it."""

from v2g_abm.commands.appraise import AppraiseCommand
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.commands.base import Command
from v2g_abm.commands.equilibrium import EquilibriumCommand
from v2g_abm.commands.simulate import RunCommand, SweepCommand
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.record import Record

COMMANDS: dict[str, type[Command]] = {
    command.verb: command for command in (RunCommand, SweepCommand, AuditCommand, EquilibriumCommand, AppraiseCommand)
}


def writeup_of(record: Record) -> Writeup:
    """What the record's command has to say of it."""
    return COMMANDS[record.manifest.command].writeup(record)
