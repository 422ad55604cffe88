from sensor.fixtures import codec, counts, firmware, framed, model, need, sensor  # noqa: F401
