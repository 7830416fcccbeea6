"""Speed, measured as a ratio to a peer in the same run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in the service. Idle threads would count as processor time.
