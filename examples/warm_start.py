"""Continue from an earlier tagging: the result is never less fit than the start."""

from evotorch_nlp import GA, Tagger

tagger = Tagger.load()
text = "That long walk back left us all hungry , so we made do with light fare"
sentences = [text.split()]

rough = tagger.tag_sents(sentences, GA(population=2, generations=0, shortcuts=False))
better = tagger.tag_sents(sentences, GA(shortcuts=False), start=rough)
print(f"From {tagger.fitness(rough)[0]:.2f} to {tagger.fitness(better)[0]:.2f} nats:", better[0])
