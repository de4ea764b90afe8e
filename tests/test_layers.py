import ast
from pathlib import Path

import pytest

import v2g_abm

PACKAGE = Path(v2g_abm.__file__).parent
LAYERS = """base world mechanism lies behaviours readers sources config simulation runs stats auditing appraisal report
commands server api schedulers contracts examples cli __main__ __init__""".split()  # noqa: SIM905


def imports(layer):
    for file in [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_every_part_of_the_package_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert parts == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed, found = LAYERS[: LAYERS.index(layer) + 1], list(imports(layer))
    assert {path[1] for path in found if path[0] == "v2g_abm" and len(path) > 1} <= set(allowed)
    assert "simulation" in allowed or not {"mesa", "simpy"} & {path[0] for path in found}
