"""Settings for every test."""

import os

import pytest

# As the command sets them, before numpy loads. BLAS threads would also fight with pytest's workers.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(scope="module", autouse=True)
def _messages_of_auto_as_it_words_them(request):
    """The tests of `_auto` read its texts with their flags. tests/library reads the keywords."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name == "auto":
            patch.setattr("mlrecon._library.wording.with_keywords", str)
        yield
