from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from sklearn.linear_model import Lasso, orthogonal_mp

from cslearn.recovery import batch
from cslearn.recovery import omp as omp_module
from cslearn.recovery.basis_pursuit import basis_pursuit
from cslearn.recovery.bsbl import bsbl
from cslearn.recovery.cosamp import cosamp
from cslearn.recovery.omp import omp
from cslearn.recovery.shrinkage import fista, ista
from cslearn.recovery.stomp import stomp
from cslearn.recovery.swamp import swamp
from cslearn.recovery.swomp import swomp
from cslearn.runtime.errors import CslearnError
from cslearn.sensing.bases import basis_atoms

SOLVERS = {
    "omp": partial(omp, atoms=24),
    "stomp": partial(stomp, atoms=32),
    "cosamp": partial(cosamp, atoms=8),
    "swomp": partial(swomp, atoms=32),
    "swamp": partial(swamp, atoms=32),
    "ista": partial(ista, penalty=2e-4),
    "fista": partial(fista, penalty=2e-4),
    "basis_pursuit": basis_pursuit,
    "bsbl": partial(bsbl, block=4),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
both_precisions = pytest.mark.parametrize("dtype", [torch.float32, torch.float64])


def sparse_problem(dtype=torch.float64, count=6):
    """Two runs of four coefficients a window, which is sparse and block sparse at once."""
    random = np.random.default_rng(0)
    operator = random.normal(size=(64, 128))
    operator /= np.linalg.norm(operator, axis=0)
    truth = random.normal(size=(count, 128)) * (random.random((count, 32)).argsort() < 2).repeat(4, axis=1)
    return (torch.tensor(array, dtype=dtype) for array in (operator, truth @ operator.T, truth))


def dense_problem():
    operator, _, _ = sparse_problem()
    return operator, torch.tensor(np.random.default_rng(1).normal(size=(4, 64)))


@every_solver
@both_precisions
def test_sparse_vectors_are_recovered(solve, dtype):
    operator, measurements, truth = sparse_problem(dtype)
    found = solve(operator, measurements)
    assert ((found.coefficients - truth).norm(dim=1) < 2e-3 * truth.norm(dim=1)).all()
    assert found.converged.all()
    assert (found.iterations > 0).all()
    torch.testing.assert_close(found.residuals, (measurements - found.coefficients @ operator.T).norm(dim=1))


@every_solver
@both_precisions
def test_a_solver_makes_its_tensors_on_the_device_of_its_input(solve, dtype):
    operator, measurements, _ = sparse_problem(dtype, count=2)
    expected = solve(operator, measurements).coefficients
    with torch.device("meta"):  # a tensor made on the default device would now hold no numbers
        found = solve(operator, measurements)
    assert all(part.is_cpu for part in vars(found).values())
    torch.testing.assert_close(found.coefficients, expected)


@every_solver
@both_precisions
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_sparse_vectors_are_recovered_on_a_gpu(solve, dtype):
    operator, measurements, truth = (part.cuda() for part in sparse_problem(dtype))
    found = solve(operator, measurements)
    assert all(part.is_cuda for part in vars(found).values())
    assert ((found.coefficients - truth).norm(dim=1) < 2e-3 * truth.norm(dim=1)).all()


@every_solver
def test_a_window_does_not_depend_on_its_batch_or_scale(solve, monkeypatch):
    operator, measurements, _ = sparse_problem(count=3)
    measurements += 0.01 * dense_problem()[1][:3]
    together = solve(operator, measurements)
    monkeypatch.setattr(batch, "BATCH_NUMBERS", 1)
    alone = solve(operator, measurements * 1e9)
    torch.testing.assert_close(alone.coefficients / 1e9, together.coefficients)
    assert alone.iterations.tolist() == together.iterations.tolist()


@every_solver
def test_silent_windows_and_empty_batches_need_no_work(solve):
    operator, measurements, _ = sparse_problem(count=2)
    measurements[0] = 0
    found = solve(operator, measurements)
    assert (found.coefficients[0].any(), found.iterations[0], found.converged[0]) == (False, 0, True)
    assert solve(operator, measurements[:0]).coefficients.shape == (0, 128)


@every_solver
@both_precisions
def test_a_rank_deficient_operator_gives_the_least_squares_fit(solve, dtype):
    operator, measurements = (part.to(dtype) for part in dense_problem())
    repeated = torch.cat([operator[:, :3].repeat(1, 8), torch.zeros(64, 5)], dim=1)
    fit = operator[:, :3] @ torch.linalg.lstsq(operator[:, :3], measurements.T).solution
    found = solve(repeated, measurements)
    assert found.coefficients.isfinite().all()
    torch.testing.assert_close(found.residuals, (measurements - fit.T).norm(dim=1), rtol=0.01, atol=0)


@every_solver
def test_measurements_that_no_atom_touches_give_zeros(solve):
    assert not solve(torch.eye(3, 2), torch.tensor([[0.0, 0, 1]])).coefficients.any()


@every_solver
def test_an_ill_formed_problem_is_refused(solve):
    operator, measurements, _ = sparse_problem()
    for problem in [
        (operator, measurements[0]),
        (operator.T, measurements),
        (operator.float(), measurements),
        (operator, measurements * torch.nan),
        (operator * 0, measurements),
    ]:
        with pytest.raises(CslearnError):
            solve(*problem)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_that_is_cut_short_reports_it(name):
    found = SOLVERS[name](*dense_problem(), **{"atoms" if name == "omp" else "iterations": 1})
    assert not found.converged.any()
    assert (found.iterations == 1).all()


def test_omp_agrees_with_scikit_learn():
    operator, measurements = dense_problem()
    expected = orthogonal_mp(operator.numpy(), measurements.numpy().T, n_nonzero_coefs=30).T
    np.testing.assert_allclose(omp(operator, measurements, atoms=30).coefficients, expected, atol=1e-10)


@given(*(st.integers(2, most) for most in (24, 100, 30)), st.sampled_from([1e-6, 0.3, 2]), st.booleans())
def test_the_kernel_of_omp_agrees_with_the_tensor_code_of_other_devices(
    rows, columns, atoms, tolerance, strided
):
    random = np.random.default_rng([rows, columns])
    operator, measurements = (torch.tensor(random.normal(size=(size, rows))) for size in (columns, 5))
    operator = operator.T if strided else operator.T.contiguous()
    found = omp(operator, measurements, atoms=atoms, tolerance=tolerance)
    expected = omp(operator, measurements.requires_grad_(), atoms=atoms, tolerance=tolerance)
    assert expected.coefficients.requires_grad
    torch.testing.assert_close(vars(found), vars(expected))


def test_omp_gives_the_same_on_several_threads(monkeypatch):
    operator, measurements, _ = sparse_problem(count=7)
    alone = omp(operator, measurements, atoms=24)
    monkeypatch.setenv("CSLEARN_THREADS", "3")
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    monkeypatch.setattr(omp_module, "_THREAD_WORK", 1)
    torch.testing.assert_close(vars(omp(operator, measurements, atoms=24)), vars(alone), rtol=0, atol=0)


def test_omp_takes_no_atom_of_an_operator_whose_products_overflow():
    operator, measurements, _ = sparse_problem(torch.float32)
    assert not omp(operator.sign() * 3e38, measurements, atoms=8).iterations.any()


def test_omp_finds_an_atom_whose_energy_is_lost_in_single_precision_and_then_stops():
    found = omp(torch.eye(4), torch.tensor([[1.0, 0, 1e-4, 0]]), atoms=4)
    assert found.coefficients[0].tolist() == pytest.approx([1, 0, 1e-4, 0])
    assert (found.iterations, found.converged) == (2, True)


@pytest.mark.parametrize("solve", [partial(swomp, threshold=1.0), partial(stomp, threshold=99.0)])
def test_the_strictest_stagewise_selection_is_omp(solve):
    operator, measurements = dense_problem()
    expected = orthogonal_mp(operator.numpy(), measurements.numpy().T, n_nonzero_coefs=20).T
    np.testing.assert_allclose(solve(operator, measurements, atoms=20).coefficients, expected, atol=1e-10)


def test_swamp_starts_from_the_isometry_test_and_grows_its_step():
    # With δ = 0.5 the first stage needs a sixth of the energy: 7 of 40 nearly equal atoms.
    measurements = torch.linspace(1, 0.99, 40)[None]
    sizes = [
        int(swamp(torch.eye(40), measurements, atoms=20, iterations=stages).coefficients.count_nonzero())
        for stages in range(1, 6)
    ]
    assert sizes == [7, 7 + 1, 7 + 1 + 2, 7 + 1 + 2 + 6, 20]


@both_precisions
@pytest.mark.parametrize("basis", ["dct", "2E3"])
def test_basis_pursuit_reaches_the_optimum_of_the_linear_program(basis, dtype):
    operator = dense_problem()[0].numpy() @ basis_atoms(basis, 128, 0)
    measurements = dense_problem()[1]
    found = basis_pursuit(torch.tensor(operator, dtype=dtype), measurements.to(dtype))
    best = [
        linprog(np.ones(256), A_eq=np.c_[operator, -operator], b_eq=row.numpy()).fun for row in measurements
    ]
    np.testing.assert_allclose(found.coefficients.abs().sum(dim=1), best, rtol=1e-3)
    assert (found.residuals < 1e-4 * measurements.norm(dim=1)).all()


@pytest.mark.parametrize("solve", [ista, fista])
def test_shrinkage_agrees_with_scikit_learns_lasso(solve):
    operator, measurements = dense_problem()
    weight = 0.2 * float((measurements[0] @ operator).abs().max())
    expected = Lasso(weight / 64, fit_intercept=False, tol=1e-12).fit(operator, measurements[0]).coef_
    found = solve(operator, measurements[:1], penalty=0.2, tolerance=1e-7)
    np.testing.assert_allclose(found.coefficients[0], expected, atol=1e-4)


def test_momentum_saves_iterations():
    slow, fast = (solve(*dense_problem(), penalty=0.01).iterations.sum() for solve in (ista, fista))
    assert 2 * fast < slow


def test_bsbl_recovers_correlated_blocks_that_are_too_many_coefficients_for_basis_pursuit():
    operator, _, _ = sparse_problem()
    random = np.random.default_rng(2)
    runs = random.choice([-1, 1], (3, 16, 1)) + 0.1 * random.normal(size=(3, 16, 8)).cumsum(axis=2)
    truth = torch.tensor((runs * (random.random((3, 16, 1)).argsort(axis=1) < 5)).reshape(3, 128))
    errors = [
        (solve(operator, truth @ operator.T).coefficients - truth).norm() / truth.norm()
        for solve in (partial(bsbl, block=8), basis_pursuit)
    ]
    assert errors[0] < 0.01 < 0.2 < errors[1]
