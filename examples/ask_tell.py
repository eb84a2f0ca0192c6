"""Ask and tell: your own loop, for experiments that madsfw cannot start itself."""

import pickle

import madsfw


def experiment(temperature, minutes):
    """A stand-in for a day in the laboratory: the loss of yield, and the excess of impurity."""
    if temperature > 95:
        raise RuntimeError("boiled over")
    loss = ((temperature - 80) / 20) ** 2 + ((minutes - 45) / 30) ** 2
    return loss, [temperature * minutes / 3000 - 1]


optimizer = madsfw.Optimizer(
    {"temperature": 90, "minutes": 20},
    variables={"temperature": (40, 100), "minutes": (5, 90)},
    max_evals=80,
    batch_size=4,
)
while not optimizer.done:
    for x in optimizer.ask(4):
        try:
            optimizer.tell(x, *experiment(**x))
        except RuntimeError as error:
            optimizer.tell(x, error=str(error))
    # Between batches the optimizer could wait in a file.
    optimizer = pickle.loads(pickle.dumps(optimizer))

result = optimizer.result()
print("{temperature:.1f} degrees for {minutes:.1f} minutes".format(**result.x))
print(f"loss {result.fun:.4f}")
