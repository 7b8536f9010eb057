import shlex

import pytest

from served import serving


@pytest.fixture(scope="session")
def server():
    with serving() as served:
        yield served


@pytest.fixture
def run_commands(cli):
    """Runs the commands that the page shows, and gives the outcome of the last."""

    def run(text, *more):
        *earlier, last = (shlex.split(line)[1:] for line in text.splitlines())
        for words in earlier:
            assert cli("", *words).status == 0
        outcome = cli("", last[0], *more, *last[1:])
        assert outcome.status == 0, outcome.err
        return outcome

    return run
