"""What a user might run instead, from CSV to CSV. Usage: peers.py PEER IN OUT POINTS BANDWIDTH

Both expect times between 0 and 1, in increasing order.
"""

import sys

import numpy as np
import pyarrow.csv


def script(t, y, grid, bandwidth):
    """Weighted least squares at the true bandwidth, by FINUFFT and CG on the Toeplitz system."""
    import finufft
    from scipy import fft
    from scipy.sparse import linalg

    period = 1 + 16 / bandwidth
    degree = int(np.ceil(bandwidth * period * 1.002))
    angles, weights = 2 * np.pi * t / period, np.gradient(t)
    lags, sums = finufft.nufft1d1(
        angles, np.array([weights, weights * y], complex), 4 * degree + 1, isign=-1, eps=1e-7
    )
    length, count = fft.next_fast_len(len(lags)), 2 * degree + 1
    eigenvalues = fft.fft(np.roll(np.pad(lags, (0, length - len(lags))), -2 * degree))
    normal = linalg.LinearOperator(
        (count, count), lambda c: fft.ifft(eigenvalues * fft.fft(c, length))[:count], dtype=complex
    )
    solution = linalg.cg(normal, sums[degree:-degree], rtol=1e-4, maxiter=300)[0]
    return finufft.nufft1d2(2 * np.pi * grid / period, solution, isign=1, eps=1e-7).real


def celerite(t, y, grid, _bandwidth):
    """A Matern 3/2 process, with its size, length and noise fitted by maximum likelihood."""
    from celerite2 import GaussianProcess, terms
    from scipy.optimize import minimize

    t, grid, mean = t * len(t), grid * len(t), y.mean()

    def process(logs):
        size, length, noise = np.exp(logs)
        kernel = terms.Matern32Term(sigma=size, rho=length, eps=1e-4)
        return GaussianProcess(kernel, t=t, mean=mean, yerr=noise, quiet=True)

    first = np.log([y.std(), 30, np.diff(y).std() / np.sqrt(2)])
    settings = {"ftol": 1e-6, "eps": 1e-5}
    found = minimize(
        lambda logs: -process(logs).log_likelihood(y) / len(y),
        first,
        method="L-BFGS-B",
        bounds=[(start - 5, start + 12) for start in first],  # beyond these its factor fails
        options=settings,
    )
    return process(found.x).predict(y, t=grid)


def main(peer, source, target, points, bandwidth):
    t, y = (column.to_numpy() for column in pyarrow.csv.read_csv(source).columns)
    grid = np.linspace(0, 1, int(points))
    values = {"script": script, "celerite": celerite}[peer](t, y, grid, float(bandwidth))
    pyarrow.csv.write_csv(pyarrow.table({"t": grid, "y0": values}), target)


if __name__ == "__main__":
    main(*sys.argv[1:])
