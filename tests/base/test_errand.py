import threading

import pytest

from dispatchd.base.errand import Errand


@pytest.mark.anyio
async def test_work_that_hangs_is_given_up_and_takes_one_thread():
    released, threads = threading.Event(), []
    errand = Errand(lambda: threads.append(threading.current_thread()) or released.wait(), 0.05)
    for _ in range(3):
        with pytest.raises(TimeoutError, match=r"no answer in 0\.05 s"):
            await errand.run()
    released.set()
    threads[0].join()
    assert await errand.run()
    assert [thread.daemon for thread in threads] == [True]
