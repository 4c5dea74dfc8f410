"""`lipbench solve`: one's own problem, from files to a file."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from lipbench.cli.notes import note, warnings_as_notes
from lipbench.cli.options import Plugins
from lipbench.core.errors import require

if TYPE_CHECKING:
    from lipbench.api import Result

_FORMATS = (
    ".npy, .npz, .mat, HDF5, Matrix Market, Parquet, .xlsx, LIBSVM or delimited text; "
    "FILE:NAME picks a variable, a sheet or a column."
)
_SETTING = "A parameter of the {}, as NAME=VALUE. May be repeated."
Settings = list[str] | None


def solve(
    a_file: Annotated[str, Argument(help=f"The matrix: {_FORMATS}")],
    x_file: Annotated[
        str | None,
        Argument(help="The measurement, in any of those formats. LIBSVM text needs none."),
    ] = None,
    eps: Annotated[
        str | None,
        Option(
            help="The largest residual allowed, or cv to choose it by held-out measurements. With "
            "--each-column, a file may give one each, as it may for the next three."
        ),
    ] = None,
    sigma: Annotated[
        str | None, Option(help="In place of --eps, the noise's standard deviation in each entry.")
    ] = None,
    penalty: Annotated[
        str | None, Option(help="In place of --eps, minimise norm(x - A f)^2 / 2 + PENALTY c(f).")
    ] = None,
    budget: Annotated[
        str | None, Option(help="In place of --eps, minimise norm(x - A f) with c(f) <= BUDGET.")
    ] = None,
    cv: Annotated[
        int | None, Option(help="With --eps cv, hold out so many blocks of consecutive rows.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Where to write the solution; the extension gives the format.")
    ] = None,
    cost: Annotated[
        str, Option(help="See `lipbench list costs`; or a sum, as 'tv + 0.1*l1'.")
    ] = "l1",
    loss: Annotated[
        str | None,
        Option(help="What measures the fit: see `lipbench list losses`; or a cost, such as l1."),
    ] = None,
    loss_option: Annotated[Settings, Option(help=_SETTING.format("loss"))] = None,
    ridge: Annotated[
        float | None, Option(help="With --penalty, add RIDGE norm(f)^2 / 2: the elastic net.")
    ] = None,
    weights: Annotated[str | None, Option(help="A file of the cost's weights.")] = None,
    measurement_weights: Annotated[
        str | None, Option(help="A file of each measurement's weight; a zero leaves it out.")
    ] = None,
    groups: Annotated[str | None, Option(help="A file of each unknown's group number.")] = None,
    analysis: Annotated[
        str | None, Option(help="A file of a matrix D: the cost is then of D f.")
    ] = None,
    bounds: Annotated[
        str | None, Option(help="LOWER,UPPER on the unknown: each a number, a file or nothing.")
    ] = None,
    cost_option: Annotated[Settings, Option(help=_SETTING.format("cost"))] = None,
    solver: Annotated[str, Option(help="See `lipbench list solvers`.")] = "auto",
    solver_option: Annotated[Settings, Option(help=_SETTING.format("solver"))] = None,
    plugin: Plugins = None,
    shape: Annotated[
        str | None, Option(help="The unknown's shape, as 30x40, if A acts on it row by row.")
    ] = None,
    each_column: Annotated[
        bool, Option("--each-column", help="Solve each column of X_FILE as its own problem.")
    ] = False,
    start: Annotated[str | None, Option(help="A file of a solution to start from.")] = None,
    tol: Annotated[float, Option(help="The relative duality gap to certify.")] = 1e-6,
    max_iterations: Annotated[int | None, Option(help="Stop after so many.")] = None,
    time_limit: Annotated[float | None, Option(help="Stop after so many seconds.")] = None,
) -> None:
    """Minimise c(f) subject to norm(x - A f) <= eps, or another form, and prove the answer."""
    from lipbench import api
    from lipbench.cli import settings
    from lipbench.costs import Analysis
    from lipbench.files.arrays import check_format, read_array, read_vector, write_array
    from lipbench.files.atomic import check_writable
    from lipbench.files.system import read_system
    from lipbench.registry import Registry

    asked = {"eps": eps, "sigma": sigma, "penalty": penalty, "budget": budget}
    forms = {name: text for name, text in asked.items() if text is not None}
    require(
        len(forms) == 1,
        "give either --eps or the noise level --sigma, or else --penalty or --budget"
        + (f"; not {' and '.join(f'--{name}' for name in forms)} together" if forms else ""),
    )
    require(not (each_column and eps == "cv"), "--eps cv takes one problem, not --each-column")
    require(cv is None or eps == "cv", "--cv gives the folds for --eps cv, and needs that option")
    require(loss or not loss_option, "--loss-option sets a parameter of --loss, and needs that")
    sides, ends = settings.shape(shape), settings.ends(bounds)
    if out is not None:
        check_format(out, len(sides or (1,)) + each_column)
        sources = a_file, x_file, weights, groups, start, analysis, measurement_weights
        of_loss = (option.partition("=")[2] for option in loss_option or ())
        check_writable(out, settings.files((*sources, *forms.values(), *ends, *of_loss)))
    registry = Registry(plugin or ())
    the_solver = settings.build(registry, "solver", solver, solver_option, {})
    system = read_system(a_file, x_file, note)
    matrix, x = system.matrix, system.measurement
    arrays = {"weights": weights, "groups": groups}
    # With --analysis, weights and groups belong to the rows of D.
    read_parameter = partial(read_vector, say=note) if analysis else system.read_for_unknowns
    given = {name: read_parameter(file) for name, file in arrays.items() if file is not None}
    cost = "weighted-l1" if cost == "l1" and set(given) == {"weights"} else cost
    the_cost = settings.cost(registry, cost, cost_option, given)
    if analysis is not None:
        the_cost = Analysis(read_array(analysis, note), the_cost)
    levels: dict[str, Any] = {
        name: "cv" if eps == "cv" else settings.numbers(f"--{name}", text, system.read_for_signals)
        for name, text in forms.items()
    }
    folds: dict[str, Any] = {} if cv is None else {"cv": cv}
    if x.ndim > 1 and not each_column:
        note(f"the {x.shape[1]} columns of {x_file} are one problem; --each-column separates them")
    with warnings_as_notes():
        result = (api.solve_many if each_column else api.solve)(
            matrix,
            x,
            cost=the_cost,
            solver=the_solver,
            tol=tol,
            max_iterations=max_iterations,
            time_limit=time_limit,
            loss=loss and settings.loss(registry, loss, loss_option, system.read_for_rows),
            ridge=ridge,
            **levels,
            **folds,
            weights=measurement_weights and system.read_for_rows(measurement_weights),
            start=None if start is None else system.read_for_unknowns(start),
            shape=sides,
            bounds=[settings.numbers("a bound", end, system.read_for_unknowns) for end in ends],
        )
    certified = _show(result)
    if out is not None:
        write_array(out, result.solution)
        typer.echo(f"wrote {typer.format_filename(out)}{'' if certified else ' (not certified)'}")
    raise typer.Exit(0 if certified else 1)


_SHOWN = "status cost lower_bound gap residual eps iterations"
_SHOWN_IN_OTHER_FORMS = "status objective lower_bound gap cost residual penalty iterations"
_STYLES = {"status": "", "gap": ".2e", "iterations": "d"}  # the others have ten digits
_MOST_ROWS = 20


def _show(result: "Result") -> bool:
    """Print the result, and say whether all of it is certified."""
    names = _SHOWN if result.form == "eps" and result.curve is None else _SHOWN_IN_OTHER_FORMS
    shown = {name: _STYLES.get(name, ".10g") for name in names.split()}
    if isinstance(result.status, str):
        for name, form in shown.items():
            typer.echo(f"{name.replace('_', ' ') + ':':<13}{getattr(result, name):{form}}")
        _show_method(result)
        return result.status == "optimal"

    def row(first: Any, cells: Any) -> None:
        typer.echo(f"{first:>6}" + "".join(f"{cell:>17}" for cell in cells))

    optimal = result.status == "optimal"
    row("column", (name.replace("_", " ") for name in shown))
    for column in sorted(optimal.argsort(kind="stable")[:_MOST_ROWS]):  # failures come first
        row(column + 1, (f"{getattr(result, n)[column]:{form}}" for n, form in shown.items()))
    if len(optimal) > _MOST_ROWS:
        typer.echo(f"... and {len(optimal) - _MOST_ROWS} more")
    typer.echo(
        f"{optimal.sum()} of {len(optimal)} certified; total cost {result.cost.sum():.10g}, "
        f"largest gap {result.gap.max():.2e}"
    )
    _show_method(result)
    return bool(optimal.all())


def _show_method(result: "Result") -> None:
    if not result.stages:
        return
    *earlier, last = result.stages
    typer.echo(f"{'method:':<13}{last.method}")
    for stage in earlier:
        typer.echo(f"{'':<13}after {stage.method}, which handed over because {stage.reason}")
