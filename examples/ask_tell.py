"""Ask and tell: your own loop, for experiments that madsfw cannot start itself."""

import pickle

import madsfw


def experiment(temperature, minutes):
    """A stand-in for a day in the laboratory: the loss of yield, and the excess of impurity."""
    if temperature > 95:
        raise RuntimeError("boiled over")
    loss = ((temperature - 80) / 20) ** 2 + ((minutes - 45) / 30) ** 2
    return loss, [temperature * minutes / 3000 - 1]


optimizer = madsfw.Optimizer([90, 20], bounds=[(40, 100), (5, 90)], max_evals=80, batch_size=4)
while not optimizer.done:
    for x in optimizer.ask(4):
        try:
            optimizer.tell(x, *experiment(*x))
        except RuntimeError as error:
            optimizer.tell(x, error=str(error))
    # Between batches the optimizer could wait in a file.
    optimizer = pickle.loads(pickle.dumps(optimizer))

result = optimizer.result()
print(f"{result.x[0]:.1f} degrees for {result.x[1]:.1f} minutes")
print(f"loss {result.fun:.4f}")
