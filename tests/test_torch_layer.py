"""The PyTorch layer against enumeration, with PyTorch's own autograd as the oracle for gradients."""

import itertools

import pytest

from tests.conftest import needs

torch = needs("torch")

from tagkit.torch import CRF  # noqa: E402

MASK = torch.tensor([[1, 1, 1, 1], [1, 0, 0, 0], [0, 1, 0, 1], [0, 0, 0, 0], [1, 1, 1, 0]]).bool()


@pytest.fixture
def case():
    torch.manual_seed(0)
    layer = CRF(3, batch_first=True)
    for weights in layer.parameters():
        torch.nn.init.normal_(weights)
    return layer, torch.randn(5, 4, 3, requires_grad=True), torch.randint(3, (5, 4))


def every_path(layer, scores):
    paths = torch.tensor(list(itertools.product(range(3), repeat=len(scores))))
    totals = scores[torch.arange(len(scores)), paths].sum(1) + layer.transitions[paths[:, :-1], paths[:, 1:]].sum(1)
    return paths, (totals + layer.start_transitions[paths[:, 0]] + layer.end_transitions[paths[:, -1]]).log_softmax(0)


@pytest.mark.parametrize("weights", [[-1.0] * 5, [1.0, -2.0, 0.5, 3.0, 0.0]])
@pytest.mark.parametrize("hidden", [False, True])
def test_likelihood_and_gradients(case, weights, hidden):
    layer, emissions, tags = case
    if hidden:
        tags[:, 1] = -1
    expected = torch.zeros(5)
    for row in (0, 1, 2, 4):
        (paths, logs), gold = every_path(layer, emissions[row, MASK[row]]), tags[row, MASK[row]]
        expected[row] = logs[((paths == gold) | (gold < 0)).all(1)].logsumexp(0)
    found = layer(emissions, tags, MASK, "none")
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)
    slopes = [
        torch.autograd.grad(each @ torch.tensor(weights), [emissions, *layer.parameters()])
        for each in (found, expected)
    ]
    torch.testing.assert_close(*slopes, atol=1e-4, rtol=1e-4)


def test_decoding_and_marginals(case):
    layer, emissions, _ = case
    best, shares = layer.decode(emissions, MASK), layer.marginals(emissions, MASK)
    assert best[3] == [] and not shares[~MASK].any()
    for row in (0, 1, 2, 4):
        paths, logs = every_path(layer, emissions[row, MASK[row]])
        assert best[row] == paths[logs.argmax()].tolist()
        expected = torch.einsum("p,ptk->tk", logs.exp(), torch.eye(3)[paths])
        torch.testing.assert_close(shares[row, MASK[row]], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("reduction", ["none", "sum", "mean", "token_mean"])
def test_it_stands_in_for_pytorch_crf(reduction):
    theirs, ours = needs("torchcrf").CRF(5).double(), CRF(5).double()
    ours.load_state_dict(theirs.state_dict())
    emissions, tags = torch.randn(7, 3, 5).double(), torch.randint(5, (7, 3))
    mask = torch.arange(7)[:, None] < torch.tensor([7, 1, 4])
    torch.testing.assert_close(
        *(each(emissions, tags, mask, reduction) for each in (ours, theirs)), atol=1e-4, rtol=1e-4
    )
    assert ours.decode(emissions, mask) == theirs.decode(emissions, mask)


def test_what_kernels_would_not_check_is_refused(case):
    layer, emissions, tags = case
    for arguments in (
        (emissions, tags + 3),
        (emissions, tags - 100),
        (emissions[..., :2], tags),
        (emissions, tags[1:]),
    ):
        with pytest.raises(ValueError, match="must"):
            layer(*arguments)
    with pytest.raises(Exception, match="not numbers"):
        layer(emissions * torch.nan, tags)
    layer(emissions, tags, torch.zeros_like(MASK)).backward()
    assert not emissions.grad.any()
