import itertools
import time

import pytest

from ptopk.util.parallel import ordered_map


def test_keeps_order_and_raises_the_earliest_error():
    def work(number):
        time.sleep(0.02 if number in (0, 3) else 0)
        if number >= 3:
            raise ValueError(number)
        return number

    results = ordered_map(work, range(9), 3)
    assert list(itertools.islice(results, 3)) == [0, 1, 2]
    with pytest.raises(ValueError, match="3"):
        next(results)


def test_reads_only_a_little_ahead():
    endless = itertools.count()
    results = ordered_map(str, endless, 2)
    assert next(results) == "0"
    time.sleep(0.05)
    results.close()
    assert next(endless) <= 6
