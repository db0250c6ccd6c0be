import asyncio
import os
from functools import partial

import pytest

from streams.apart import apart
from streams.errors import InputError


async def test_a_result_or_a_mistake_comes_back_from_another_process(tmp_path):
    assert await apart(os.getppid) == os.getpid()
    assert await apart(partial(print, "which is not the answer")) is None
    with pytest.raises(InputError, match="No such file"):
        await apart((tmp_path / "absent").read_bytes)
    with pytest.raises(InputError, match="run out of memory"):
        await apart(partial(os._exit, 1))


async def test_the_process_ends_with_whoever_waits_for_it(tmp_path):
    noted = tmp_path / "pid"
    script = f"import os, time; open({str(noted)!r}, 'w').write(str(os.getpid())); time.sleep(600)"
    task = asyncio.create_task(apart(partial(exec, script)))
    while not (noted.exists() and noted.read_text()):
        await asyncio.wait([task], timeout=0.01)
        assert not task.done()
    task.cancel()
    await asyncio.wait([task])
    with pytest.raises(ProcessLookupError):
        os.kill(int(noted.read_text()), 0)
