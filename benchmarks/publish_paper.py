"""Turn a run of the paper suite into results/published/paper and the verdicts of docs/paper.md.

lipbench run paper --fresh
python benchmarks/publish_paper.py results/paper

With no folder, it only writes the verdicts again from what is published. A test checks that they
agree.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from PIL import Image

from lipbench import load_results, report
from lipbench.harness.caveats import contention
from lipbench.report.entries.validation import parse
from lipbench.report.numbers.claims import judge
from lipbench.report.numbers.run_data import RunData
from lipbench.report.tables.verdicts import verdict_table

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED, DOCS = ROOT / "results/published/paper", ROOT / "docs/paper.md"
FIGURES_IN_DOCS = ("published-against-measured", "denoising-as-published-and-on-an-equal-footing")
MOST_BYTES = 6_000_000


def verdicts(folder: Path) -> str:
    data = RunData(load_results(folder))
    table = verdict_table([judge(data, claim) for claim in parse(data.info["suite"]).claim])
    return f"Measured on {'; '.join(data.info['machines'])}.\n\n{table.markdown()}"


def docs_with(table: str) -> str:
    before, start, rest = DOCS.read_text("utf-8").partition("<!-- verdicts -->\n")
    return before + start + table + rest[rest.index("<!-- end -->") :]


def keys_with_arrays(source: Path) -> pd.Series:
    """The runs whose arrays the suite asks for, and each other experiment's first problem."""
    data = RunData(load_results(source))
    runs, entries = data.runs, parse(data.info["suite"])
    readers = [figure for figure in entries.figure if figure.kind in ("pictures", "histogram")]
    asked = pd.concat(data.select(part) for figure in readers for part in figure.parts())
    first = runs[runs.problem == runs.groupby("experiment").problem.transform("first")]
    shown = pd.concat([asked, first[~first.experiment.isin(asked.experiment)]])
    return runs.merge(shown[["experiment", "problem"]].drop_duplicates()).key


def write_thinned_arrays(source: Path, target: Path) -> None:
    """Only the pictures that the report shows, and images in 256 levels of grey."""
    table = pyarrow.parquet.read_table(source / "arrays.parquet")
    arrays = table.to_pandas()
    arrays = arrays[arrays.key.isin(keys_with_arrays(source))]
    rounded = [
        (values * 256).round() / 256 if len(shape) == 2 else values
        for shape, values in zip(arrays["shape"], arrays["values"], strict=True)
    ]
    thinned = pa.Table.from_pandas(arrays.assign(values=rounded), table.schema)
    pyarrow.parquet.write_table(
        thinned.replace_schema_metadata(),  # runs.parquet holds the description of the run
        target / "arrays.parquet",
        compression="zstd",
        compression_level=19,
        use_dictionary=False,
    )


def publish(source: Path) -> None:
    results = load_results(source)
    notices = [*results.info["notices"], *contention(results.runs.to_dict("records"))]
    if not results.info["complete"] or notices:
        sys.exit(f"not fit to publish: incomplete, or {notices}")
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        for path in source.glob("*.parquet"):
            shutil.copyfile(path, draft / path.name)
        write_thinned_arrays(source, draft)
        if verdicts(draft) != verdicts(source):
            sys.exit("a claim reads an array that was thinned away: see keys_with_arrays")
        page = report.build(draft)
        # Most exported files are not kept, so neither are the links to them.
        text = re.sub(r'<(span|p) class="files.*?</\1>', "", page.read_text("utf-8"))
        page.write_text(text, "utf-8")
        figures = [draft / f"figures/{name}.png" for name in FIGURES_IN_DOCS]
        for figure in figures:
            Image.open(figure).quantize(dither=Image.Dither.NONE).save(figure, optimize=True)
        kept = [page, *figures, *draft.glob("*.parquet")]
        sizes = {path.name: path.stat().st_size for path in kept}
        if sum(sizes.values()) > MOST_BYTES:
            sys.exit(f"over {MOST_BYTES:,} bytes is too much to publish: {sizes}")
        shutil.rmtree(PUBLISHED, ignore_errors=True)
        PUBLISHED.mkdir(parents=True)
        for path in kept:
            shutil.copyfile(path, PUBLISHED / path.name)
    print(f"{sum(sizes.values()):,} bytes in {PUBLISHED}; reread the prose of docs/paper.md")


if __name__ == "__main__":
    if sys.argv[1:]:
        publish(Path(sys.argv[1]))
    DOCS.write_text(docs_with(verdicts(PUBLISHED)), "utf-8")
