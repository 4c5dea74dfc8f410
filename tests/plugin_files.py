"""Plugins on disk, for the tests of the registry and its commands."""

COST = """
import lipbench
{imports}

class Mine(lipbench.costs.L1):
    mark = {mark}

@lipbench.hookimpl
def lipbench_costs():
    return {{"{name}": Mine}}
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def cost_plugin(name="mine", imports="", mark="None"):
    return COST.format(name=name, imports=imports, mark=mark)
