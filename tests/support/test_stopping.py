import math
import threading

import pytest

from thrustarc.support import stopping
from thrustarc.support.stopping import Stopped, check, stopping_when, wait_for


def test_a_call_gives_its_result_or_its_error():
    assert wait_for(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        wait_for(lambda: 1 / 0)


def test_a_call_that_never_checks_is_left_behind_with_its_flag_set():
    has_begun, may_end, deadlines = threading.Event(), threading.Event(), []

    def blocked():
        deadlines.append(stopping.current_deadline())
        has_begun.set()
        may_end.wait(60)

    with pytest.raises(Stopped), stopping_when(lambda: 1 - has_begun.is_set()):
        wait_for(blocked)
    assert (stopping.has_calls_running(), deadlines[0].remaining) == (True, 0)
    may_end.set()


def test_an_inner_deadline_holds_only_within_its_block():
    with stopping_when(lambda: 0):
        with stopping_when(lambda: 5):
            assert stopping.current_deadline().remaining == 5
        with pytest.raises(Stopped):
            check()
    assert stopping.current_deadline().remaining == math.inf
