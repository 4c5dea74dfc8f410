"""The stored format: four parquet files, with the description of the run in their metadata.

Columns and tables may be added within a version: where older results lack them, they are read as
blank. Changing the meaning of one needs a new version.
"""

FORMAT_VERSION = 1
INFO_KEY = b"lipbench"  # of the parquet metadata, which holds `Results.info` as JSON

STATUSES = (
    "solved",  # the harness saw the target met
    "iteration_limit",
    "timeout",
    "stopped",  # the solver ended short of the target
    "diverged",
    "unsupported",
    "error",
    "crashed",
)
FAULTS = ("error", "crashed")  # these make `lipbench run` exit with status 1

_PLACE = {"key": "string", "experiment": "string", "problem": "string"}

# One row a run. Each metric adds a float64 column under its own name.
RUNS = {
    **_PLACE,
    "problem_name": "string",
    "problem_parameters": "string",  # JSON, defaults included
    "solver": "string",
    "solver_parameters": "string",  # JSON, defaults included
    "label": "string",  # the solver's display name, unique within the experiment
    "parameter_source": "string",  # default, suite or tuned
    "seed": "int64",
    "status": "string",
    "message": "string",
    "seconds": "float64",  # for the whole set or path; the median over the repeats
    "cpu_seconds": "float64",  # of all its threads; blank if another program did the work
    "waited_seconds": "float64",  # the part of `seconds` spent waiting for a core, if known
    "repeats": "int64",
    "iterations": "float64",  # the mean per problem for a set, the sum for a path
    "products": "float64",  # likewise
    "reads_matrix": "bool",
    "error": "float64",  # the worst over a set or a path
    "criterion": "string",  # error or distance
    "target": "float64",
    "tolerance": "float64",  # what a one-shot solver was asked for
    "count": "int64",  # of problems in the set, or points on the path
    "solved_count": "int64",
    "reference_cost": "float64",  # the mean over a set or a path
    "reference_gap": "float64",  # the worst
    "machine": "string",
    "threads": "int64",
    "note": "string",
    "timeout": "float64",
    "max_iterations": "int64",
    "one_shot": "bool",  # so its count of iterations means nothing
    "looped": "bool",  # it took a set one problem at a time
    "is_baseline": "bool",  # shown, but no rival
    "is_added": "bool",  # to the suite's comparisons, by --with
    "variant_of": "string",  # the labels that share this name count as one, at their best
}

# Convergence, thinned. Each metric adds a float64 column. A path has one row a point, with
# cumulative counts. A set has the means over its problems, where a finished one keeps its last
# values; its seconds are the total.
TRACES = {
    **_PLACE,
    "solver": "string",
    "label": "string",
    "seed": "int64",
    "iteration": "int64",
    "products": "float64",
    "seconds": "float64",
    "error": "float64",
    "point": "float64",  # this and the next two are NaN, except on a path
    "eps": "float64",
    "penalty": "float64",
}

# For the first seed only. "clean" and "observed" belong to the problem: their label is empty.
ARRAYS = {
    **_PLACE,
    "label": "string",
    "name": "string",  # solution, clean, observed, or metric:NAME for each problem of a set
    "shape": "list<int64>",
    "values": "list<float32>",  # flattened; magnitudes, if complex
}

# One row for each tolerance that a one-shot solver was asked for. Each metric adds a column.
_RUNG = ("tolerance", "status", "seconds", "iterations", "products", "error")
LADDERS = {name: RUNS[name] for name in (*_PLACE, "solver", "label", "seed", *_RUNG)}

TABLES = {"runs": RUNS, "traces": TRACES, "arrays": ARRAYS, "ladders": LADDERS}
BLANKS = {"string": "", "int64": 0, "float64": float("nan"), "bool": False}
