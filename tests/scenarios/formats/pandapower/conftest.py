import copy
import functools

import pytest
import simbench


@pytest.fixture(scope="session", autouse=True)
def simbench_grids_are_built_once():
    """Building one takes seconds."""
    built = functools.cache(simbench.get_simbench_net)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simbench, "get_simbench_net", lambda *source: copy.deepcopy(built(*source)))
        yield
