"""A trial that other processes can import."""


def draw(rng, mean, kind="a"):
    return {"value": rng.normal(mean), "is_a": kind == "a"}
