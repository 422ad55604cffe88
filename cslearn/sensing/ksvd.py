"""The dictionary update of K-SVD (Aharon, Elad and Bruckstein, 2006)."""

import torch
from torch import Tensor


def update_dictionary(atoms: Tensor, windows: Tensor, codes: Tensor) -> Tensor:
    """Return the atoms refitted one at a time, each to what the others leave of the windows that use it.

    atoms: [N, K], of norm 1. windows: [count, N]. codes: [count, K], sparse. As in Rubinstein,
    Zibulevsky and Elad's approximate K-SVD, one power iteration from the old atom stands in for each
    singular value decomposition. Atoms that nothing uses become the worst fitted windows.
    """
    updated, uses = atoms.T.clone(), codes.T.contiguous()
    residuals = windows - codes @ updated
    idle = []
    for index, weights in enumerate(uses):
        users = weights.nonzero()[:, 0]
        if not len(users):
            idle.append(index)
            continue
        left = residuals[users].addr_(weights[users], updated[index])
        updated[index] = atom = torch.nn.functional.normalize(weights[users] @ left, dim=0, eps=1e-30)
        residuals[users] = left.addr_(left @ atom, atom, alpha=-1)
    errors, worst = residuals.norm(dim=1).topk(min(len(idle), len(windows)))
    for index, window in zip(idle, windows[worst[errors > 0]], strict=False):
        updated[index] = torch.nn.functional.normalize(window, dim=0)
    return updated.T.contiguous()
