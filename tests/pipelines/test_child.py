import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamproc.errors import DamagedFileError, InputError, touching
from streamproc.pipelines.child import Child, ChildDied, ChildFailure, ChildTimedOut

HERE = "tests.pipelines.test_child"


def count_to(last, publish):
    for number in range(last):
        publish(number)
    return last


def ask_from_threads(count, publish, ask):
    def work(number):
        publish(number)
        return ask(number)

    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(work, range(count)))


def go_wrong(how):
    touching("/in/Tromsø.hdf")
    if how == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if how == "hang":
        time.sleep(600)
    raise {"refuse": InputError, "choke": DamagedFileError, "bug": KeyError}[how]("/in/Tromsø.hdf", "bad")


@pytest.fixture(scope="module")
def child():
    with Child() as child:
        yield child


def test_values_are_published_before_the_result_and_one_process_serves_every_call(child):
    published, pid = [], child.call("os:getpid")
    assert child.call(f"{HERE}:count_to", 3, publish=published.append) == 3
    assert published == [0, 1, 2]
    assert child.call("os:getpid") == pid != os.getpid()


@pytest.mark.parametrize(
    ("how", "error", "cause", "is_replaced"),
    [
        ("refuse", InputError, "bad", False),
        ("bug", ChildFailure, "unexpected KeyError", False),
        ("choke", DamagedFileError, "bad", True),
        ("crash", ChildDied, "crashed (SIGSEGV)", True),
        ("hang", ChildTimedOut, "gave up after 0.5 s", True),
    ],
)
def test_a_failure_names_the_file_and_the_next_call_works(child, how, error, cause, is_replaced):
    child.call(f"{HERE}:count_to", 0, publish=print)
    pid = child.pid
    with pytest.raises(error) as raised:
        child.call(f"{HERE}:go_wrong", how, timeout=0.5 if how == "hang" else None)

    assert raised.value.file == "/in/Tromsø.hdf"
    assert cause in raised.value.cause
    assert (child.call("os:getpid") != pid) == is_replaced


def test_each_of_the_child_s_threads_gets_the_answer_to_its_own_question(child):
    published = []
    answers = child.call(f"{HERE}:ask_from_threads", 100, publish=published.append, ask=lambda n: bytes([n]) * 100_000)
    assert answers == [bytes([number]) * 100_000 for number in range(100)]
    assert sorted(published) == list(range(100))
