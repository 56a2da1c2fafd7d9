import os

OFF = set(os.environ.get("OFF", "").split(","))
FIRED: set[str] = set()


def on(name: str) -> bool:
    FIRED.add(name)
    return name not in OFF
