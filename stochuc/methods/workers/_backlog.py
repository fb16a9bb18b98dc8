"""Which items go to a worker next, and when one is given up."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Any

from stochuc._errors import NoScheduleError, StochucError
from stochuc.methods.workers._batch import Answer, Pool

# Long against the cost of a message, and short against what a kill may lose.
_BATCH_SECONDS = 0.2


class KeepsFailingError(NoScheduleError):
    """The item at `position` failed every time that it was tried."""

    position: int


class Backlog:
    """The positions that have no result yet, and are not running."""

    def __init__(self, names: Sequence[str]):
        self._names, self._waiting = names, deque(range(len(names)))
        self._failures: Counter[int] = Counter()
        self._fatal: BaseException | None = None
        self.seconds_each = math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    def take(self, pool: Pool, running: Iterable[list[int]]) -> list[int]:
        """The next batch, or none if it has to wait."""
        if not self._waiting or self._fatal is not None:
            return []
        if self._failures:
            # A last attempt has the pool to itself, so that no other item can be to blame.
            firsts = [self._waiting[0], *(batch[0] for batch in running)]
            if len(firsts) > 1 and max(self._failures[n] for n in firsts) >= pool.attempts - 1:
                return []
        if self._waiting[0] in self._failures or pool.slots == 1:
            return [self._waiting.popleft()]
        # Batches shrink towards the end, so that the workers finish together.
        size = min(_BATCH_SECONDS / self.seconds_each, len(self._waiting) / (2 * pool.slots))
        batch = [self._waiting.popleft()]
        while len(batch) + 1 <= size and self._waiting[0] not in self._failures:
            batch.append(self._waiting.popleft())
        return batch

    def settle(self, batch: list[int], answer: Answer, attempts: int) -> list[tuple[int, Any]]:
        """Put back what did not succeed, and return what did."""
        if answer.results:
            self.seconds_each = max(answer.seconds / len(answer.results), 1e-6)
        rest = batch[len(answer.results) :]
        self._waiting.extendleft(reversed(rest))
        self._failures.update(rest if answer.lost else rest[:1])
        if isinstance(answer.error, StochucError):
            answer.error.add_note(f"This was in {self._names[rest[0]]}.")
            self._fatal = answer.error
        elif rest and self._failures[rest[0]] >= attempts and (len(rest) == 1 or not answer.lost):
            self._fatal = self._given_up(rest[0], answer.error)
        return list(zip(batch, answer.results, strict=False))

    def raise_failure(self) -> None:
        if self._fatal is not None:
            raise self._fatal

    def _given_up(self, position: int, error: BaseException | None) -> KeepsFailingError:
        name, cause = self._names[position], f"{type(error).__name__}: {error}".rstrip(": .")
        remedy = "Check its data and any rules of your own."
        if isinstance(error, ChildProcessError):
            cause = str(error)
        if isinstance(error, ChildProcessError | MemoryError):
            remedy = "If memory ran out, use fewer workers. Else check any rules of your own."
        elif isinstance(error, ImportError):
            remedy = "Install the same packages for the workers as here."
        failure = KeepsFailingError(
            f"{name[:1].upper()}{name[1:]} failed {self._failures[position]} times: {cause}. "
            f"A result without it would be wrong, so there is none. {remedy}"
        )
        failure.position, failure.__cause__ = position, error
        return failure
