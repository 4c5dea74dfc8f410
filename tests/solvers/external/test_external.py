import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.sparse

import lipbench
from lipbench import costs, operators
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite
from lipbench.registry import Registry
from lipbench.scaffold import create
from lipbench.solvers import External, ExternalOneShot
from lipbench.solvers.external.process import end_all
from lipbench.solvers.external.program import Program
from lipbench.solvers.external.solvers import _hand_over

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")

HERE = Path(__file__).parent
SMALL = {"name": "sparse-recovery", "rows": 12, "columns": 24, "nonzeros": 2, "snr_db": 20}


@pytest.fixture(scope="module", params=["py", pytest.param("m", marks=needs_octave)])
def probe(request):
    yield HERE / f"probe.{request.param}"
    end_all()


def pose(is_complex=False, sparse=False, columns=1, cost=None, **more):
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)

    A = draw(3, 4) * (rng.random((3, 4)) < 0.7)
    operator = operators.Matrix(
        scipy.sparse.csr_array(A) if sparse else A, columns=columns if columns > 1 else None
    )
    return A, lipbench.Problem(
        operator, draw(*operator.output_shape), 1 / 3, cost or costs.L1(), **more
    )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("columns", [1, 2])
def test_data_goes_there_and_back(probe, is_complex, sparse, columns):
    A, problem = pose(is_complex, sparse, columns)
    for scale in (1, 2.5):  # the second time, the program has the matrix already
        first, second = External(probe, scale=scale).iterate(problem)
        assert np.allclose(first.solution, scale * A.conj().T @ problem.measurement, rtol=1e-14)
        assert np.array_equal(first.dual, problem.measurement)
        assert second.dual is None and (second.solution == problem.eps).all()


def test_the_cost_the_start_and_the_penalty_arrive(probe):
    cost = costs.Group([1, 0, 1, 0], [2.0, 3.0])
    _, problem = pose(cost=cost, start=np.arange(4.0), penalty=0.5)
    answer = ExternalOneShot(probe).solve(problem, tol=10)
    assert answer.solution.tolist() == [13.5, 13.5, 15.5, 15.5]


def test_a_path_is_one_call_and_may_be_left_early(probe):
    _, problem = pose()
    for count in (1, 3):
        answers = ExternalOneShot(probe).solve_path(problem, [3.0, 2.0, 1.0], 0.5)
        assert [next(answers).solution[0] for _ in range(count)] == [3.5, 2.5, 1.5][:count]
        del answers
    assert len([p for p in psutil.Process().children() if "probe" in " ".join(p.cmdline())]) == 1


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ("decline", lipbench.UnsupportedError, "not für me"),
        ("raise", lipbench.InputError, r"probe\.\w+: .*it broke .*line \d+"),
        ("text", lipbench.InputError, "not an array of numbers"),
        ("shape", lipbench.InputError, r"solution of shape \(2, 2\), not \(4,\)"),
        ("exit", lipbench.InputError, "ended with status 3; its last output: .*farewell"),
    ],
)
def test_a_fault_is_named(probe, fault, error, message):
    with pytest.raises(error, match=message):
        next(External(probe, fault=fault).iterate(pose()[1]))


@pytest.mark.parametrize(
    ("waited", "stated", "refunded"),
    [(5e-4, 1e-4, 4e-4), (2.0, 0, 1e-3), (1.0, 2.0, 0), (1.0, -1, 0), (1.0, None, 0)],
)
def test_a_program_cannot_talk_its_time_away(waited, stated, refunded):
    assert _hand_over(waited, stated) == pytest.approx(refunded)


@pytest.mark.parametrize(
    ("threads", "arguments"),
    [
        ("1", ["-singleCompThread", "-batch", "probe"]),
        ("4", ["-batch", "maxNumCompThreads(4); probe"]),
        ("", ["-batch", "probe"]),
    ],
)
def test_matlab_is_told_its_threads(monkeypatch, threads, arguments):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    program = Program(Path(__file__).with_name("probe.m"), ("matlab",), ())
    assert program.command()[1:] == arguments


def test_a_program_prepares_its_matrix(tmp_path):
    (tmp_path / "prepared.py").write_text(
        "from lipbench_client import serve\n"
        "serve(\n"
        "    solve=lambda problem, tol, factor: problem.A[0],\n"
        "    prepare_matrix=lambda A, factor: factor * A,\n"
        ")\n"
    )
    (_, problem), solver = pose(), ExternalOneShot(tmp_path / "prepared.py", factor=2)
    for _ in range(2):  # the second time, the matrix is not sent
        assert solver.solve(problem, 0.1).solution == pytest.approx(
            2 * problem.operator.matrix()[0]
        )


def test_what_cannot_run_says_why(tmp_path):
    (script := tmp_path / "quiet.py").write_text("")
    with pytest.raises(lipbench.InputError, match="must call the client's `serve`"):
        next(External(script).iterate(pose()[1]))
    with pytest.raises(lipbench.UnsupportedError, match="cannot find env/bin/python"):
        next(External(script, "env/bin/python").iterate(pose()[1]))
    with pytest.raises(lipbench.UnsupportedError, match="needs a stored matrix"):
        lipbench.solve(operators.DCT((8,)), np.arange(8.0), 0.1, solver=External(script))


@pytest.mark.filterwarnings("ignore:.*raised or crashed")
def test_start_up_is_off_the_clock_and_limits_kill_the_program(tmp_path):
    """The start takes longer than the limit, so a run that paid for it would time out."""
    (tmp_path / "slow.py").write_text(
        "import os, time, numpy, lipbench_client\n"
        "def iterate(problem, mode):\n"
        "    open(mode, 'w').write(str(os.getpid()))\n"
        "    held = numpy.ones(10**8 * (mode == 'greedy'))\n"
        "    time.sleep(0 if mode == 'prompt' else 60)\n"
        "    yield problem.A.T @ problem.x\n"
        "time.sleep(1.1 * (not os.path.exists('prompt')))\n"
        "lipbench_client.serve(iterate=iterate)\n"
    )
    limits = {"prompt": {"timeout": 1}, "stuck": {"timeout": 0.1}, "greedy": {"memory_limit": 7e8}}
    solver = {"name": "external", "program": tmp_path / "slow.py"}
    experiments = [
        {"name": mode, "problems": [SMALL], "solvers": [solver | {"mode": mode}], **limit}
        for mode, limit in limits.items()
    ]
    runs = lipbench.run_suite({"experiment": experiments}, jobs=1).runs.set_index("experiment")
    assert runs["status"].to_dict() == {
        "prompt": "stopped",
        "stuck": "timeout",
        "greedy": "crashed",
    }
    pids = [int((tmp_path / mode).read_text()) for mode in limits]
    left = [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []


def test_a_run_is_stale_when_any_code_of_the_program_changes(tmp_path):
    texts = {
        "main.m": "addpath('tools'); helper()",
        "helper.m": "deeper",
        "deeper.m": "",
        "tools/prox.m": "",
        "listed.txt": "",
        "unrelated.m": "",
        "main.log": "",
    }
    (tmp_path / "tools").mkdir()
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    solver = {
        "name": "external",
        "program": tmp_path / "main.m",
        "files": [tmp_path / "listed.txt"],
    }
    suite = {"experiment": [{"name": "a", "problems": [SMALL], "solvers": [solver]}]}

    def key():
        return make_plan(read_suite(suite)).runs[0].key

    noticed = []
    for name, text in texts.items():
        before = key()
        (tmp_path / name).write_text(text + " % edited")
        noticed += [name] * (key() != before)
    assert noticed == list(texts)[:5]


@pytest.mark.parametrize("language", ["python", pytest.param("octave", marks=needs_octave)])
def test_a_template_reaches_a_certified_optimum(tmp_path, language):
    create("solver", tmp_path / "fresh", external=language)
    (entry,) = Registry([tmp_path / "fresh"]).local
    solver = entry.cls(command=sys.executable) if language == "python" else entry.cls()
    A, problem = pose()
    arguments = A, problem.measurement, problem.eps
    result = lipbench.solve(*arguments, solver=solver, tol=1e-4)
    end_all()
    assert result.status == "optimal"
    assert result.cost == pytest.approx(lipbench.solve(*arguments).cost, rel=1e-4)
