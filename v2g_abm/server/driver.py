"""The chosen driver: the stay under the truth, under the report made, and under a lie on trial."""

from typing import NamedTuple

from v2g_abm.incentives.twins import Trial, try_report
from v2g_abm.mechanism.kernels.physics import charge_band
from v2g_abm.server.jobs import Job, Repaint, checkpoint
from v2g_abm.server.setting import Setting
from v2g_abm.world.cars import Report, make_valid


class Stay(NamedTuple):
    trial: Trial
    # The lowest and highest feasible charge at each time from arrival to the reported departure.
    band: list[tuple[int, int]]


class BestLie(NamedTuple):
    report: Report
    gain: float


class Driver:
    def __init__(self, setting: Setting, number: int, repaint: Repaint) -> None:
        self.setting, self.number, self._repaint = setting, number, repaint
        self.car, self.true_type = setting.day.car(number), setting.day.true_type(number)
        self.truth, self.reported = Report(*self.true_type), setting.report(number)
        self.tried: Report | None = None
        self.best: BestLie | None = None
        self.stays: dict[Report, Stay] = {}
        self.trying, self.searching = Job(repaint), Job(repaint)

    @property
    def on_trial(self) -> Report:
        """The report that the visitor is editing."""
        return self.tried or self.reported

    def try_out(self, report: Report | None) -> None:
        """Shows a lie, made valid, beside the truth and the report made. None shows those two alone."""
        self.stop()
        self.tried = report and make_valid(report, self.car, self.setting.scenario.mechanism.costs)
        self.trying = Job(self._repaint)
        self.trying.start(self._play_stays)

    def find_best_lie(self) -> None:
        self.searching.cancel()
        self.searching = Job(self._repaint)
        self.searching.start(self._search)

    def stop(self) -> None:
        self.trying.cancel()
        self.searching.cancel()

    def _search(self) -> None:
        best = BestLie(*self.setting.score_reports(self.number).best_lie())
        self._play_stay(best.report)
        checkpoint()
        self.best, self.tried = best, best.report

    def _play_stays(self) -> None:
        for report in (self.truth, self.reported, self.tried):
            if report:
                self._play_stay(report)

    def _play_stay(self, report: Report) -> None:
        if report in self.stays:
            return
        park = self.setting.played
        trial = try_report(park, self.number, self.true_type, report)
        car, entry = park.cars[self.number], park.book[self.number].copy()
        entry["departure"], entry["required"] = report.departure, trial.promised
        band = [charge_band(car, entry, slot) for slot in range(self.car.arrival, report.departure + 1)]
        self.stays[report] = Stay(trial, band)
