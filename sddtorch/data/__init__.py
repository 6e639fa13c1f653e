"""From a delivery operation's own files to a scenario. Needs the `data` extra."""

from sddtorch.checks import require_extra

require_extra("data", "pandas", "pyarrow", "python_calamine", "charset_normalizer", "babel")

from sddtorch.data.calibration import Calibration, calibrate  # noqa: E402
from sddtorch.data.example import write_example  # noqa: E402
from sddtorch.data.split import calibrate_stores  # noqa: E402

__all__ = ["Calibration", "calibrate", "calibrate_stores", "write_example"]
