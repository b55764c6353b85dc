"""The engine benchmark's decision problem in QuantEcon's DiscreteDP: `python run_quantecon.py problem.npz`."""

import json
import sys
import time

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse


def season_problem(gains, places, transitions):
    """In its sparse form of state-action pairs. Ending between two storages is a lottery between them."""
    flows, storages, options = gains.shape
    classes = len(transitions)
    gains, places = (np.repeat(table, classes // flows, axis=0).ravel() for table in (gains, places))
    below = np.minimum(places.astype(int), storages - 2)
    pairs = np.arange(gains.size)
    ends = pairs // (storages * options) * storages + below
    shares = np.append(1 - (places - below), places - below)
    lottery = sparse.csr_matrix(
        (shares, (np.tile(pairs, 2), np.append(ends, ends + 1))), (pairs.size, classes * storages)
    )
    moves = lottery @ sparse.kron(sparse.csr_matrix(transitions), sparse.identity(storages), format="csr")
    moves.eliminate_zeros()
    return DiscreteDP(gains, moves, 1.0, pairs // options, pairs % options)


if __name__ == "__main__":
    given = dict(np.load(sys.argv[1]))
    seasons = [
        season_problem(*each) for each in zip(given["gains"], given["places"], given["transitions"], strict=True)
    ]
    seconds = []
    for _ in range(3):  # the first compiles
        began, value = time.process_time(), given["end"].ravel()
        for season in np.tile(given["seasons"][::-1], int(given["years"])):
            value = seasons[season].bellman_operator(value)
        seconds.append(time.process_time() - began)
    print(json.dumps({"seconds": min(seconds), "value": value.tolist()}))
