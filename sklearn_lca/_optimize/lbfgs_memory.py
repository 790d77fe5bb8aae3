"""What L-BFGS remembers of its steps, and the limits that it puts on them."""

import numpy as np

MEMORY = 12
LONGEST_MOVE = 0.3  # in any one coordinate
LARGEST_SCALE = 10.0  # of the first guess
SHORTER, LONGER = 0.3, 4.0  # what a step's length is multiplied by after a fall, and a rise


class Memory:
    """The latest steps and changes of the gradient, in compact form (Byrd and others, 1994).

    Vectors are rows, ``(n_runs, 1, size)``, and numbers ``(n_runs, 1, 1)``.
    """

    def __init__(self, n_runs: int, size: int) -> None:
        self.steps, self.changes = np.zeros((2, n_runs, MEMORY, size))
        self.products, self.scale = np.zeros((n_runs, 1, MEMORY)), np.ones((n_runs, 1, 1))
        # Of the upper triangle of the products of all steps with all changes.
        self.inverse = np.zeros((n_runs, MEMORY, MEMORY))

    def keep(self, which: np.ndarray) -> None:
        vars(self).update({name: values[which] for name, values in vars(self).items()})

    def direction(self, gradient: np.ndarray, guess: np.ndarray) -> np.ndarray:
        along = gradient @ self.steps.swapaxes(1, 2) @ self.inverse.swapaxes(1, 2)
        rest = gradient - along @ self.changes
        rest *= guess
        rest *= self.scale
        back = self.products * along - rest @ self.changes.swapaxes(1, 2)
        rest += back @ self.inverse @ self.steps
        return rest

    def add(self, slot: int, step: np.ndarray, change: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Return where the objective bends down; elsewhere the pair is left out."""
        own, column = slice(slot, slot + 1), change.swapaxes(1, 2)
        self.steps[:, own], self.changes[:, own] = step, change
        products = self.steps @ column
        product = products[:, own]
        scale = product / ((change * guess) @ column)
        bends, reciprocal = scale > 1e-10, 1 / product
        if not bends.all():
            flat = ~bends.ravel()
            self.steps[flat, slot] = self.changes[flat, slot] = 0
            products[flat] = reciprocal[flat] = 0
            scale[flat] = self.scale[flat]
        inverse = self.inverse
        inverse[:, slot] = inverse[..., slot] = 0
        inverse[..., own] = inverse @ products * -reciprocal
        inverse[:, own, own], self.products[..., own] = reciprocal, product
        self.scale = np.minimum(np.maximum(scale, 1), LARGEST_SCALE)
        return bends
