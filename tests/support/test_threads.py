"""Threads, Ctrl-C and forks."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import fpmodel as fp
from fpmodel.support import threads


@pytest.mark.parametrize("mode", ["up", "down", "zero", "stochastic", "nearest_away"])
def test_every_thread_is_left_rounding_to_nearest(mode, monkeypatch):
    monkeypatch.setenv("FPMODEL_NUM_THREADS", "2")
    A, both = np.random.default_rng(0).standard_normal((400, 400)), threading.Barrier(2, timeout=60)
    A[::7] *= 200  # Some tiles overflow, and are done again.
    fp.matmul(A, A, fp.Arithmetic("fp16", mode))

    def sums(tiny=2.0**-60):
        both.wait()
        return 1 + tiny, 1 - tiny

    assert threads.run_all([sums, sums]) == [(1, 1), (1, 1)]


@pytest.mark.parametrize("limit", ["1", "2", "3", "64"])
def test_shares_cover_every_entry_once(limit, monkeypatch):
    monkeypatch.setenv("FPMODEL_NUM_THREADS", limit)
    for count in range(200):
        assert [i for span in threads.shares(count, 5) for i in range(*span)] == list(range(count))


def test_several_threads_at_once():
    A = np.random.default_rng(0).standard_normal((200, 200))

    def run(format):
        return fp.lu(A, format).U.tobytes(), str(fp.compare(fp.gallery.hilbert(30).A, None, format))

    formats = ["fp16", 40, "fp32", "fp64"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, formats)) == list(map(run, formats))


INTERRUPTED = """
import itertools, os, signal, numpy as np, fpmodel as fp
from fpmodel_kernels.linalg import lu
A, fl = np.random.default_rng(0).standard_normal((640, 640)), fp.Arithmetic("fp16", "up")
U, catch_up, calls = fp.lu(A, fl).U, lu.catch_up, itertools.count()
def interrupted(*arguments):
    catch_up(*arguments)
    if next(calls) == 3:
        os.kill(os.getpid(), signal.SIGINT)
lu.catch_up = interrupted
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    fp.lu(A, fl)
except KeyboardInterrupt:
    tiny = 2.0**-60
    print(1 + tiny == 1, np.array_equal(fp.lu(A, fl).U, U))
"""


@pytest.mark.parametrize("limit", "12")
def test_all_works_as_before_after_ctrl_c(python, limit):
    assert python("-c", INTERRUPTED, FPMODEL_NUM_THREADS=limit).stdout == "True True\n"


FORK = """
import os, signal, numpy as np, fpmodel as fp
A = np.random.default_rng(0).standard_normal((400, 400))
U = fp.lu(A, "fp16").U
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(not np.array_equal(fp.lu(A, "fp16").U, U)))
print(os.waitpid(child, 0)[1])
"""


def test_after_a_fork(python):
    assert python("-W", "ignore", "-c", FORK, FPMODEL_NUM_THREADS="2").stdout == "0\n"


FORK_MIDWAY = """
import os, signal, sys, threading, time, numpy as np, fpmodel as fp
A = np.random.default_rng(0).standard_normal((5, 5))
def work():
    fl = fp.Arithmetic("fp16", "stochastic", seed=1)
    return fl(0.1), fp.compare(A, None, "fp16").full.eta, fp.Algorithm(np.exp, np.log1p).exact(0.5)
def stop_inside(frame, event, _):
    # Stop at a line under the lock, and go on when the fork has had time to happen.
    if frame.f_code.co_name == sys.argv[1] and not inside.is_set():
        if event == "line" and eval(sys.argv[2], {}, frame.f_locals):
            inside.set()
            time.sleep(0.5)
        return stop_inside
inside, results = threading.Event(), []
threading.settrace(stop_inside)
thread = threading.Thread(target=lambda: results.append(work()))
thread.start()
assert inside.wait(200)
if (child := os.fork()) == 0:
    signal.alarm(200)
    print(work(), flush=True)
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
thread.join()
print(results[0])
"""


@pytest.mark.parametrize(
    ("function", "condition"),
    [
        ("next_rounding", "fl._calls"),
        ("question", "'domain' in locals()"),
        ("terms", "True"),
        ("_compile", "True"),
        ("<module>", "locals().get('__name__') == 'fpmodel_kernels.linalg.lu'"),
    ],
    ids=["the random stream", "the balls' precision", "a cached property", "the compiler", "an import"],
)
def test_a_fork_while_another_thread_holds_a_lock(python, function, condition):
    in_child, in_parent = python("-W", "ignore", "-c", FORK_MIDWAY, function, condition).stdout.splitlines()
    assert in_child == in_parent


def test_the_thread_limit(python):
    program = "import threading, fpmodel as fp; fp.lu(fp.load('randn:500').A, 'fp16'); print(threading.active_count())"
    assert [python("-c", program, FPMODEL_NUM_THREADS=limit).stdout for limit in "12"] == ["1\n", "2\n"]


def test_blas_gets_its_threads_back_however_ours_overlap():
    def counts():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"}

    def task(pause):
        with threads.serial_blas():
            time.sleep(pause)
            return counts()

    before = counts()
    with ThreadPoolExecutor(3) as pool:
        assert all(1 in inside for inside in pool.map(task, (0.02, 0.05, 0.03))) and counts() == before
