"""Watch each generation, and stop once the best fitness has stood still for ten of them."""

from evotorch_nlp import CHC, Tagger
from evotorch_nlp.tagging import Population

text = "That long walk back left us all hungry , so we made do with light fare"
history: list[float] = []


def has_stalled(population: Population) -> bool:
    assert population.fitness is not None
    history.append(population.fitness.max().item())
    print(f"generation {population.generation}: {history[-1]:.2f}")
    return len(history) > 10 and history[-1] == history[-11]


search = CHC(coding="int", generations=500, shortcuts=False)
record = Tagger.load().evolve([text.split()], search, callback=has_stalled)[0]
print(f"Stopped after {record.generations} generations:", record.best)
