"""A Ctrl-C stops the work and prints no traceback, wherever it lands."""

import signal
import sys
import threading
import time
import weakref

import pytest

import v2g_abm
from v2g_abm import api
from v2g_abm.cli import main
from v2g_abm.runs import execution
from v2g_abm.runs.work import interrupts
from v2g_abm.runs.work.workers import Workers

STUDY = {"days": 2, "slots": 6, "cars": {"per_day": 4}}


@pytest.fixture(autouse=True)
def dropped(monkeypatch):
    """The errors that Python would print and drop. Afterwards, the hook and the handler must be as they were."""
    found = []
    monkeypatch.setattr(sys, "unraisablehook", found.append)
    # A shell that starts tests in the background makes them ignore the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield found
    handler = signal.signal(signal.SIGINT, before)
    assert (handler, sys.unraisablehook) == (signal.default_int_handler, found.append)


def in_a_finalizer(action, *arguments):
    weakref.finalize(set(), action, *arguments)


def press_in_a_finalizer():
    in_a_finalizer(signal.raise_signal, signal.SIGINT)


def press_and_work_on(*_):
    press_in_a_finalizer()
    for _ in range(3000):
        time.sleep(0.01)
    raise RuntimeError("The work went on.")


@pytest.mark.parametrize("converted", [False, True])
def test_a_ctrl_c_that_a_library_swallows_or_converts_still_interrupts(converted):
    caught = []

    def task():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            caught.append(True)
            if converted:
                raise SystemError from None

    with pytest.raises(KeyboardInterrupt):
        list(Workers(1).perform([task, task]))
    assert caught == [True]


def test_a_ctrl_c_in_a_finalizer_does_not_wait_for_the_end_of_a_long_task(dropped):
    ended = []

    def task():
        try:
            press_and_work_on()
        except RuntimeError:
            ended.append(True)

    with pytest.raises(KeyboardInterrupt):
        list(Workers(1).perform([task]))
    assert (ended, dropped) == ([], [])


def test_a_ctrl_c_in_a_finalizer_between_tasks_stops_a_study(monkeypatch, dropped):
    monkeypatch.setattr(execution.Backlog, "record", press_and_work_on)
    with pytest.raises(KeyboardInterrupt):
        v2g_abm.sweep(STUDY, workers=1)
    assert dropped == []


def test_a_ctrl_c_in_a_finalizer_stops_a_command_before_its_study_begins(monkeypatch, dropped):
    monkeypatch.setattr(api, "name_of", press_and_work_on)
    assert (main(["run"]), dropped) == (130, [])


def test_a_ctrl_c_in_a_last_finalizer_is_raised_at_the_end_and_never_again(monkeypatch, dropped):
    monkeypatch.setattr(interrupts, "SECONDS_TO_PRESS_AGAIN", 1000)
    threads = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), interrupts.ctrl_c_repeated():
        press_in_a_finalizer()
    assert not [thread for thread in set(threading.enumerate()) - threads if isinstance(thread, threading.Timer)]
    assert dropped == []


def test_other_errors_in_finalizers_are_still_told(dropped):
    list(Workers(1).perform([lambda: in_a_finalizer(int, "no number")]))
    assert [error.exc_type for error in dropped] == [ValueError]
