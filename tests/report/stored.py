"""Made-up results in the stored format, whose right answers are known."""

import json

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from lipbench.harness.storage import schema
from lipbench.harness.storage.results import Results
from lipbench.report.numbers.run_data import RunData


def run(label, seed=0, *, experiment="e", parameters=None, iterations=10, **changes):
    parameters = parameters or {"size": 1}
    problem = " ".join(f"{key}={value}" for key, value in parameters.items())
    row = dict.fromkeys(schema.RUNS, 1) | {
        "key": f"{experiment}/{problem}/{label}/{seed}",
        "experiment": experiment,
        "problem": problem,
        "problem_name": "made-up",
        "problem_parameters": json.dumps(parameters),
        "solver": label,
        "solver_parameters": "{}",
        "label": label,
        "parameter_source": "default",
        "seed": seed,
        "status": "solved",
        "message": "",
        "seconds": iterations / 100,
        "cpu_seconds": np.nan,
        "waited_seconds": np.nan,
        "iterations": float(iterations),
        "products": 2.0 * iterations,
        "reads_matrix": False,
        "error": 1e-7,
        "criterion": "error",
        "target": 1e-6,
        "machine": "one",
        "note": "",
        "variant_of": "",
        "timeout": 60.0,
        **dict.fromkeys(["looped", "is_baseline", "is_added", "one_shot"], False),
    }
    return row | changes


def trace(row, iterations=None, **columns):
    k = np.arange(1, 6) if iterations is None else np.asarray(iterations)
    place = {
        name: row[name] for name in ("key", "experiment", "problem", "solver", "label", "seed")
    }
    counts = {"iteration": k, "products": 2.0 * k, "seconds": k / k[-1] * row["seconds"]}
    blank = dict.fromkeys(["point", "eps", "penalty"], np.nan)
    return pd.DataFrame(place | counts | {"error": 10.0 ** (-7 * k / k[-1])} | blank | columns)


def ladder(row, seconds, errors):
    rungs = {"seconds": seconds, "error": errors, "tolerance": errors}
    return pd.DataFrame({name: row[name] for name in schema.LADDERS} | rungs)


def array(row, name, values):
    label = "" if name in ("clean", "observed") else row["label"]
    place = {key: row[key] for key in ("key", "experiment", "problem")}
    values = np.asarray(values, np.float32)
    return place | {
        "label": label,
        "name": name,
        "shape": list(values.shape),
        "values": values.ravel(),
    }


def results(runs, traces=(), arrays=(), ladders=(), **info):
    def joined(tables, columns):
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*columns])

    return Results(
        pd.DataFrame(runs, columns=None if runs else list(schema.RUNS)),
        joined(traces, schema.TRACES),
        pd.DataFrame(list(arrays), columns=list(schema.ARRAYS)),
        {"format": schema.FORMAT_VERSION, "name": "Made up", "complete": True} | info,
        joined(ladders, schema.LADDERS),
    )


def run_data(*arguments, **info):
    return RunData(results(*arguments, **info))


def store(folder, *arguments, **info):
    made = results(*arguments, **info)
    for name in schema.TABLES:
        table = pyarrow.Table.from_pandas(getattr(made, name), preserve_index=False)
        table = table.replace_schema_metadata({schema.INFO_KEY: json.dumps(made.info)})
        pyarrow.parquet.write_table(table, folder / f"{name}.parquet")
    return folder
