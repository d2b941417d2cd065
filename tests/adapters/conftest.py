import pytest
from tiny_checkpoints import tiny_model

from tsfm_audit.models.registry import find_adapter


@pytest.fixture(scope="session")
def entry(tmp_path_factory):
    """A family's item of `models`. Fracast has its real weights, and every other family tiny random ones."""
    folder = tmp_path_factory.mktemp("checkpoints")
    return lambda family: {"adapter": family} if family == "fracast" else tiny_model(family, folder)


@pytest.fixture
def make(entry, monkeypatch):
    """An adapter that is not yet loaded."""

    def adapter(family, checkpoint=None, **options):
        if family == "timesfm-3":  # it collects garbage after each call, which would be most of the tests' time
            monkeypatch.setattr("timesfm3.torch.timesfm3_forecaster.try_gc", lambda device: None)
        checkpoint = checkpoint or entry(family).get("checkpoint")
        return find_adapter(family, allow_code=False)(options, checkpoint=checkpoint and str(checkpoint), device="cpu")

    return adapter


@pytest.fixture
def loaded(make):
    def adapter(family, **options):
        made = make(family, **options)
        made.describe()
        made.load()
        return made

    return adapter
