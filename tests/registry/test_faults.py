"""Each command, stopped at every file-system step in turn. `--junitxml` records the counts."""

import math

import pytest

from support import faults
from support.machine import IS_THOROUGH

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

ERRORS = [(faults.full_disk, math.inf), (faults.no_permission, 1), (faults.ctrl_c, 1)]


def test_a_kill_at_any_step_and_again_in_recovery_loses_nothing(machine, record_property):
    outcomes, interrupted = [], []
    for code in machine.each_step(machine.start, machine.command, faults.kill):
        assert code == faults.KILLED
        saved = machine.save() if machine.is_interrupted else None
        outcomes.append(machine.settled())
        if saved:
            interrupted.append((saved, outcomes[-1]))
    assert outcomes == sorted(outcomes, reverse=True)
    assert set(outcomes) == {"old", "new"}

    if not IS_THOROUGH:  # the state with most to undo, and the one with nothing
        undone = [each for each in interrupted if each[1] == "old"]
        interrupted = [undone[-1], interrupted[-1]]
    recoveries = 0
    for saved, outcome in interrupted:
        for _ in machine.each_step(saved, ["list"], faults.kill):
            assert machine.settled() == outcome
            recoveries += 1
    assert recoveries > len(interrupted)
    record_property("kills", (len(outcomes), recoveries))


@pytest.mark.parametrize(("fault", "lasting"), ERRORS)
def test_an_error_at_any_step_is_reported_and_loses_nothing(
    machine, fault, lasting, record_property
):
    codes = []
    # In a quick run the errors take turns, so that each step still meets one.
    turns = (1, 1) if IS_THOROUGH else (ERRORS.index((fault, lasting)) + 1, len(ERRORS))
    for code in machine.each_step(machine.start, machine.command, fault, lasting, *turns):
        was_interrupted = machine.is_interrupted
        outcome = machine.settled()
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
    left_to_the_next = 0
    for _ in machine.each_step(machine.start, machine.command, faults.no_permission, lasting=2):
        left_to_the_next += machine.is_interrupted
        machine.settled()
    assert left_to_the_next > 5
