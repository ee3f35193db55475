"""Each command is killed or fails at every file-system step in turn.

Run with `--junitxml` to record how many steps were tried.
"""

import math

import pytest

from support import faults
from support.machine import IS_THOROUGH

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

ERRORS = [(faults.full_disk, math.inf), (faults.no_permission, 1), (faults.ctrl_c, 1)]


def test_a_kill_at_any_step_and_again_in_recovery_loses_nothing(machine, record_property):
    outcomes, interrupted = [], []
    for code in machine.inject_at_each_step(machine.initial_backup, machine.command, faults.kill):
        assert code == faults.KILLED
        backup = machine.save() if machine.is_interrupted else None
        outcomes.append(machine.recover())
        if backup:
            interrupted.append((backup, outcomes[-1]))
    assert outcomes == sorted(outcomes, reverse=True)
    assert set(outcomes) == {"old", "new"}

    if not IS_THOROUGH:  # only the states with the most and with nothing to undo
        undone = [state for state in interrupted if state[1] == "old"]
        interrupted = [undone[-1], interrupted[-1]]
    recoveries = 0
    for backup, outcome in interrupted:
        for _ in machine.inject_at_each_step(backup, ["list"], faults.kill):
            assert machine.recover() == outcome
            recoveries += 1
    assert recoveries > len(interrupted)
    record_property("kills", (len(outcomes), recoveries))


@pytest.mark.parametrize(("fault", "duration"), ERRORS)
def test_an_error_at_any_step_is_reported_and_loses_nothing(
    machine, fault, duration, record_property
):
    codes = []
    # In a quick run each error is tried at every third step, so that every step still gets one.
    first, stride = (1, 1) if IS_THOROUGH else (ERRORS.index((fault, duration)) + 1, len(ERRORS))
    for code in machine.inject_at_each_step(
        machine.initial_backup, machine.command, fault, duration, first, stride
    ):
        was_interrupted = machine.is_interrupted
        outcome = machine.recover()
        if fault is faults.ctrl_c:
            assert code == 130
        elif not was_interrupted:
            assert (code, outcome) in ((6, "old"), (0, "new"))
        codes.append(code)
    assert len(codes) > 10
    assert set(codes) <= {0, 6, 130}
    record_property(fault.__name__, len(codes))


@pytest.mark.parametrize("machine", ["update"], indirect=True)
def test_if_undoing_fails_too_the_next_command_undoes_it(machine):
    left_unfinished = 0
    for _ in machine.inject_at_each_step(
        machine.initial_backup, machine.command, faults.full_disk, duration=2
    ):
        left_unfinished += machine.is_interrupted
        machine.recover()
    assert left_unfinished > 5
