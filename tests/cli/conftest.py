import pytest
from driver import write_wave


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, apart from in.csv."""
    monkeypatch.chdir(tmp_path)
    write_wave("in.csv")
