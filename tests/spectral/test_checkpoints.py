import pytest

import mgsp_sparse as mg
from tests.reference import assert_contract


@pytest.mark.parametrize(("family", "steps"), [("cps", 6), ("sbm", 4)])
def test_a_solve_that_was_stopped_goes_on(tmp_path, tmp_path_factory, family, steps):
    L = getattr(mg.construct, family)(2000).laplacian(normalized=True)
    cold = mg.spectrum(L, 16, checkpoint=tmp_path_factory.mktemp("unused"))
    with pytest.raises(mg.ConvergenceError):
        mg.spectrum(L, 16, checkpoint=tmp_path, checkpoint_every=0, max_iterations=steps)
    assert len(list(tmp_path.iterdir())) == 2
    resumed = mg.spectrum(L, 16, checkpoint=tmp_path)
    assert_contract(resumed, cold.values)
    assert resumed.shifts < cold.shifts


def test_an_outdated_foreign_or_damaged_checkpoint_gives_no_wrong_answer(tmp_path):
    first, second = (mg.construct.cps(500, seed=seed).laplacian() for seed in (0, 1))
    mg.spectrum(first, 4, checkpoint=tmp_path, checkpoint_every=0)
    assert_contract(mg.spectrum(second, 9, checkpoint=tmp_path), mg.spectrum(second, 9).values)
    with pytest.raises(mg.InputError, match="another problem"):
        mg.spectrum(first, 4, which="high", checkpoint=tmp_path)
    (piece,) = tmp_path.glob("*.npz")
    piece.write_bytes(piece.read_bytes()[:999])
    with pytest.raises(mg.FormatError, match="damaged"):
        mg.spectrum(first, 4, checkpoint=tmp_path)
