import contextlib

import pytest

from sddtorch.training.journal import Journal


@pytest.fixture
def stopped_at_every_save(monkeypatch):
    """Runs `train` again and again, with Ctrl-C before every other save. Gives its result, and the stops."""
    save, saves = Journal.save, []

    def save_every_other(journal, **arguments):
        saves.append(None)
        if len(saves) % 2 == 0:
            raise KeyboardInterrupt
        save(journal, **arguments)

    def finish(train):
        monkeypatch.setattr(Journal, "save", save_every_other)
        for _ in range(100):
            with contextlib.suppress(KeyboardInterrupt):
                return train(), len(saves) // 2
        raise AssertionError("The run never ended.")

    return finish
