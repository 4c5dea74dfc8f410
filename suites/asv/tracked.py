from pathlib import Path

import lipbench

globals().update(lipbench.asv_benchmarks(Path(__file__).with_suffix(".toml")))
