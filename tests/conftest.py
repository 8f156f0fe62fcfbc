"""Settings for every test."""

import os

# As the command sets them, before numpy loads. BLAS threads would also fight with pytest's workers.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")
