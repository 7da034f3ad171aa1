"""LIBSVM rows whose features can be given any indices."""

import math
import random

GREATEST_INDEX = 1 << 24


def hashed_indices(count, greatest=GREATEST_INDEX, seed=1):
    """Ascending, and up to `greatest` itself."""
    return sorted(random.Random(seed).sample(range(1, greatest), count - 1)) + [greatest]


def sparse_rows(count, features, entries, classes=2, seed=1):
    """Each is a class, and its features' values by their numbers from 0. Features take turns, so
    that all are in use if there are enough rows. Feature 0 is in large units."""
    chance, rows = random.Random(seed), []
    for i in range(count):
        chosen = {(i * entries + k) % features for k in range(entries)} | set(chance.sample(range(features), entries))
        values = {j: round(chance.gauss(0, 1), 3) for j in sorted(chosen)}
        score = sum(math.sin(j) * value for j, value in values.items()) / math.sqrt(entries) + chance.gauss(0, 1.5)
        rows.append((int(classes / (1 + math.exp(-score))), {j: value * (1 if j else 5000) for j, value in values.items()}))
    return rows


def libsvm_text(rows, indices):
    return "".join(f"{label} " + " ".join(f"{indices[j]}:{value:g}" for j, value in values.items()) + "\n" for label, values in rows)
