"""The island model: several populations that evolve apart and exchange individuals."""

from dataclasses import dataclass, field

from evotorch_nlp_kernels.cpu.selection import Migration

from .exact import Exact
from .ga import GA
from .loop import Algorithm
from .memetic import LEAST_INDIVIDUALS, Memetic
from .multi import MultiObjective
from .search import Search, check_choice, check_count


@dataclass(frozen=True)
class Islands(Search):
    """Divide a search's population among islands. Around `Annealing`, each island is one chain.

    Args:
        search: what runs on each island.
        count: how many islands. A remainder of the population is left out.
        every: generations, or annealing steps, between migrations.
        migrants: how many individuals each island sends.
        topology: "ring" sends them to the next island, and "all" to every other.
        rule: with "best" the fittest go, and each replaces one of the worst only if it is
            fitter. With "fitness" they are drawn by fitness, and always replace the worst.
    """

    search: Search = field(default_factory=GA)
    count: int = 4
    every: int = 10
    migrants: int = 1
    topology: str = "ring"
    rule: str = "best"

    def __post_init__(self) -> None:
        unfit = Exact | Islands | MultiObjective
        if not isinstance(self.search, Search) or isinstance(self.search, unfit):
            raise TypeError(f"Islands goes around a search such as GA(), not {self.search!r}")
        check_count(self, "count", 1, 1000)
        check_count(self, "every", 1)
        check_count(self, "migrants", 0)
        check_choice(self, "topology", ("ring", "all"))
        check_choice(self, "rule", ("best", "fitness"))
        least = max(LEAST_INDIVIDUALS if isinstance(self.search, Memetic) else 2, self.migrants + 1)
        if island_size(self) >= least:
            return
        if not hasattr(self.search, "population"):
            raise ValueError(f"a chain can send one individual, not {self.migrants} migrants")
        raise ValueError(
            f"a population of {self.search.population} is too small for {self.count} islands "
            f"and {self.migrants} migrants: it needs at least {least * self.count}"
        )

    def _algorithm(self) -> Algorithm:
        inner = self.search._algorithm()
        return inner.scheduled(population=island_size(self), migration=migration_plan(self))


def island_size(islands: Islands) -> int:
    """Individuals on each island. A chain holds two: its best and its current state."""
    return int(getattr(islands.search, "population", 2 * islands.count)) // islands.count


def migration_plan(islands: Islands) -> Migration:
    senders = islands.count - 1 if islands.topology == "all" else min(1, islands.count - 1)
    senders *= islands.migrants > 0
    return Migration(
        islands.count, islands.every, islands.migrants, senders, islands.rule == "fitness"
    )
