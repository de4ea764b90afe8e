"""The command line. Everything heavy is imported inside a command, so that `--help` is quick."""

import io
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, CycloptsError, Parameter

from v2g_abm.base.errors import DataWarning, InputError, RunStopped
from v2g_abm.runs.work.interrupts import ctrl_c_repeated

if TYPE_CHECKING:
    from v2g_abm.commands.base import Command
    from v2g_abm.config import Config
    from v2g_abm.results import Results

DONE = 0
STOPPED = 1
BAD_INPUT = 2
LIE_FOUND = 3
INTERRUPTED = 130
GO_ON = "What is finished is kept, and the same command goes on from there."


def _version() -> str:
    import v2g_abm

    return v2g_abm.__version__


app = App(
    name="v2g-abm",
    help="Simulate a vehicle-to-grid car park, and find out whether its drivers gain by lying. "
    "Start with 'v2g-abm init', then 'v2g-abm sweep configs/lying.yaml'.",
    help_format="plaintext",
    version=_version,
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)

ConfigFile = Annotated[Path, Parameter(help="A YAML config.")]
OptionalConfig = Annotated[Path | None, Parameter(help="A YAML config. Without one, the paper's setting applies.")]
Settings = Annotated[
    list[str] | None,
    Parameter(
        name="--set", json_list=False, help="KEY=VALUE overrides a dotted key, as in cars.per_day=50. Repeatable."
    ),
]
Cluster = Annotated[str | None, Parameter(help="The address of a Dask scheduler to run on.")]


@Parameter(name="*")
@dataclass
class Options:
    """The flags that `run`, `sweep`, `audit` and `equilibrium` share."""

    settings: Settings = None
    out: Annotated[Path | None, Parameter(help="The run folder. Default: runs/<config's name>/<command>.")] = None
    workers: Annotated[int | None, Parameter(help="The number of processes. Default: all cores.")] = None
    overwrite: Annotated[bool, Parameter(help="Replace another study in the run folder.")] = False
    csv: Annotated[bool, Parameter(help="Write the tables as CSV, not Parquet.")] = False


@app.command(sort_key=1)
def run(config: OptionalConfig = None, /, *, options: Options | None = None) -> int:
    """Simulate one setting on Mesa and SimPy, and keep every trajectory."""
    from v2g_abm.commands.simulate import RunCommand

    _conduct(RunCommand, config, options or Options())
    return DONE


@app.command(sort_key=2)
def sweep(config: ConfigFile, /, *, options: Options | None = None, cluster: Cluster = None) -> int:
    """Run every point of the config's sweep block, in parallel. It resumes."""
    from v2g_abm.commands.simulate import SweepCommand

    _conduct(SweepCommand, config, options or Options(), cluster)
    return DONE


@app.command(sort_key=3)
def audit(
    config: OptionalConfig = None,
    /,
    *,
    exhaustive: Annotated[bool, Parameter(help="Enumerate every type and price path of a small world.")] = False,
    strict: Annotated[bool, Parameter(help="Exit with status 3 if any lie pays.")] = False,
    repair: Annotated[bool, Parameter(help="Also audit and price a cure, and save it as a config.")] = False,
    options: Options | None = None,
    cluster: Cluster = None,
) -> int:
    """Search every kind of lie for one that pays, at every point of a sweep."""
    from v2g_abm.commands.audit import AuditCommand

    kind = partial(AuditCommand, exhaustive=exhaustive, repair=repair)
    results = _conduct(kind, config, options or Options(), cluster)
    return LIE_FOUND if strict and any(verdict.lie_pays for verdict in results.verdicts) else DONE


@app.command(sort_key=3.2)
def equilibrium(config: OptionalConfig = None, /, *, options: Options | None = None, cluster: Cluster = None) -> int:
    """Find where lying ends if all drivers may lie, and what that costs, at every point of a sweep."""
    from v2g_abm.commands.equilibrium import EquilibriumCommand

    _conduct(EquilibriumCommand, config, options or Options(), cluster)
    return DONE


@app.command(sort_key=3.5)
def appraise(
    config: ConfigFile,
    /,
    *,
    settings: Settings = None,
    currency: Annotated[str, Parameter(help="What the report calls the money, such as EUR.")] = "",
    out: Annotated[Path | None, Parameter(help="The folder. Default: runs/<config's name>/appraise.")] = None,
    workers: Annotated[int | None, Parameter(help="The number of processes. Default: all cores.")] = None,
    overwrite: Annotated[bool, Parameter(help="Replace another site's appraisal in the folder.")] = False,
) -> int:
    """Is V2G worth it here? Compare a site's yearly bill under plain charging, smart charging and V2G."""
    from v2g_abm.commands.appraise import AppraiseCommand

    _conduct(partial(AppraiseCommand, currency=currency), config, Options(settings, out, workers, overwrite, csv=True))
    return DONE


@app.command(sort_key=4)
def serve(
    config: OptionalConfig = None,
    /,
    *,
    settings: Settings = None,
    port: Annotated[int, Parameter(help="The port. Default: 8765.")] = 8765,
    host: Annotated[
        str, Parameter(help="The address to listen on. Default: 127.0.0.1, this machine only.")
    ] = "127.0.0.1",
    no_browser: Annotated[bool, Parameter(help="Don't open a browser.")] = False,
) -> int:
    """Open the Mesa page: watch the car park, pick a driver, and try a lie."""
    from v2g_abm.api import name_of
    from v2g_abm.config import read_config
    from v2g_abm.server import launch

    launch.serve(read_config(config, settings or ()), name_of(config), host, port, not no_browser)
    return DONE


@app.command(sort_key=5)
def report(folder: Annotated[Path, Parameter(name="RUN", help="A finished run folder.")], /) -> int:
    """Draw a finished run's figures and report again, without simulating."""
    from v2g_abm.api import draw_report, load, locked
    from v2g_abm.commands.registry import writeup_of

    results = load(folder)
    with locked(folder):
        draw_report(folder)
    writeup_of(results).show()
    return DONE


@app.command(sort_key=6)
def check(config: ConfigFile, /, *, settings: Settings = None) -> int:
    """Validate a config, and show what its data files were read as."""
    from v2g_abm.api import name_of
    from v2g_abm.commands.simulate import RunCommand, SweepCommand
    from v2g_abm.config import read_config
    from v2g_abm.report.terminal import show_plan

    checked = read_config(config, settings or ())
    kind = SweepCommand if checked.sweep else RunCommand
    command = kind(checked, name_of(config))
    show_plan(command.manifest, sum(job.days * job.replications for job in command.jobs))
    return DONE


@app.command(sort_key=7)
def init(folder: Annotated[Path, Parameter(help="Where to make configs/. Default: here.")] = Path(), /) -> int:
    """Copy the example configs and their made-up data. No file is replaced."""
    from rich.console import Console

    from v2g_abm.examples import copy_examples

    Console().out(copy_examples(folder), highlight=False)
    return DONE


def _conduct(
    kind: Callable[["Config", str], "Command"], config: Path | None, options: Options, cluster: str | None = None
) -> "Results":
    from v2g_abm import api
    from v2g_abm.commands.registry import writeup_of
    from v2g_abm.config import read_config

    workers = api.Workers(options.workers, cluster)
    command = kind(read_config(config, options.settings or ()), api.name_of(config))
    folder = options.out or command.default_folder
    results = api.conduct(command, folder, workers, api.Progress(True), options.overwrite, options.csv)
    writeup_of(results).show()
    return results


def main(arguments: list[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    # A console that can't show a name, as cp1252 can't show Łódź, gets it spelled out.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
        try:
            with ctrl_c_repeated():
                return app(arguments, exit_on_error=False, print_error=False) or DONE
        except CycloptsError as error:
            _tell(f"Error: {error}\nSee v2g-abm --help.")
            return BAD_INPUT
        except InputError as error:
            _tell(f"Error: {error}")
            return BAD_INPUT
        except RunStopped as error:
            _tell(f"Stopped: {error} {GO_ON}")
            return STOPPED
        except MemoryError:
            _tell("Stopped: memory ran out. Try fewer --workers, cars, slots or futures, or a larger unit_kwh.")
            return STOPPED
        except KeyboardInterrupt:
            _tell(f"Interrupted. {GO_ON}")
            return INTERRUPTED


def _tell(message: str) -> None:
    from v2g_abm.runs.work.progress import printable

    print(printable(message), file=sys.stderr)
