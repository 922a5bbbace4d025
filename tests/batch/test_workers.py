"""Order, isolation and cleaning up, whatever does the work."""

import itertools
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import trigops
from trigops.batch.attempts import END
from trigops.batch.workers import share_out
from trigops.common import budget


def act(item):
    match item:
        case "die":
            os._exit(3)
        case "hang":
            time.sleep(600)
        case "spin":
            while True:
                budget.check_time()
        case "slow":
            time.sleep(0.1)
        case "fault":
            raise ZeroDivisionError("by zero")
        case "unpicklable":
            return threading.Lock()
        case "pid":
            return os.getpid()
        case "threads":
            return {library["num_threads"] for library in threadpool_info()}
    return item


def work(item, emit):
    emit(act(item))


def results_of(items, **sharing):
    results = []
    share_out(work, items, lambda _, part: part is END or results.append(part), **sharing)
    return results


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_keep_their_order_and_a_fault_stays_in_its_place(jobs):
    slow, fault, *rest = results_of(["slow", "fault", *range(600)], jobs=jobs)
    assert (slow, rest) == ("slow", [*range(600)])
    assert isinstance(fault, trigops.TrigopsError) and "ZeroDivisionError" in str(fault)


def test_a_worker_that_dies_or_hangs_costs_only_its_own_item():
    results = results_of([0, "die", 2, "hang", 4, "die", 6], jobs=2, timeout=1)
    assert results[::2] == [0, 2, 4, 6]
    assert "died (exit code 3)" in str(results[1]) and "died" in str(results[5])
    assert isinstance(results[3], trigops.ConvergenceError) and "timed out" in str(results[3])


def test_a_worker_that_dies_between_items_costs_nothing():
    workers = []

    def items():
        yield "pid"
        (worker,) = set(psutil.Process().children()) - before
        workers.append(worker.pid)
        os.kill(worker.pid, signal.SIGTERM)
        os.waitid(os.P_PID, worker.pid, os.WEXITED | os.WNOWAIT)
        yield "next"

    before = set(psutil.Process().children())
    assert results_of(items(), timeout=600) == [*workers, "next"]


def test_what_cannot_be_pickled_costs_only_itself():
    item, result, fine = results_of([threading.Lock(), "unpicklable", 1], jobs=2)
    assert "pickled" in str(item) and "pickled" in str(result) and fine == 1


def test_endless_input_is_streamed_and_an_interrupt_ends_the_workers():
    def receive(index, part):
        results.append(part)
        if len(results) == 6:
            raise KeyboardInterrupt

    before = set(psutil.Process().children())
    numbers, results = itertools.count(), []
    with pytest.raises(KeyboardInterrupt):
        share_out(work, itertools.chain(["slow"], numbers), receive, jobs=2)
    assert results[:6] == ["slow", END, 0, END, 1, END]
    assert next(numbers) < 300
    assert set(psutil.Process().children()) == before


def test_workers_use_one_blas_thread():
    trigops.parse("y' = y; y(0) = 1; 0 < x < 1")
    with threadpool_limits(2):
        assert results_of(["threads"], jobs=2) == [{1}]


def test_an_executor_times_out_through_the_solvers_own_clock():
    with ThreadPoolExecutor(2) as executor:
        spin, *rest = results_of(["spin", *range(300)], executor=executor, timeout=0.05)
    assert isinstance(spin, trigops.ConvergenceError) and "timed out" in str(spin) and rest == [*range(300)]


def test_a_broken_process_pool_costs_only_the_item_that_broke_it():
    with ProcessPoolExecutor(2) as executor:
        results = results_of(["slow", "die", *range(300)], executor=executor)
    assert "died" in str(results.pop(1)) and results == ["slow", *range(300)]


@pytest.mark.parametrize("wrong", [{"jobs": 0}, {"jobs": 1.5}, {"timeout": 0}, {"timeout": "1"}, {"executor": 4}])
def test_bad_settings_are_refused_at_once(wrong):
    with pytest.raises(trigops.ProblemError, match=next(iter(wrong))):
        results_of([], **wrong)


@pytest.mark.parametrize(
    "text", ["y'' = (1", "y'' = a; y(0) = y(1) = 0", "y'' = 0; y'(0) = y'(1) = 0", "y'' = 1; y'(0) = y'(1) = 0"]
)
def test_errors_survive_pickling(text):
    with pytest.raises(trigops.TrigopsError) as caught:
        trigops.solve(text)
    error, copy = caught.value, pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.span) == (type(error), str(error), error.span)
    if isinstance(error, trigops.IllPosedError):
        assert copy.reason == error.reason != ""
        assert [free(0.3) for free in copy.free_functions] == [free(0.3) for free in error.free_functions]
