"""Programs keep working: the Python examples of each earlier manual run as they were published.

`released/VERSION/` has each page's examples, copied from that release. Never edit them. The one
that is left out, from 0.1.0's architecture page, added a model inside the package.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
PAGES = sorted((Path(__file__).parent / "released").glob("*/*.md"))

# A block marked `py` is a fragment. These make what two of them take for granted.
_REGISTERED_MODEL = '''
from pathlib import Path
from tsplatform.registry.connection import connect

client = connect()
from mlflow.pyfunc import save_model

Path("last.py").write_text("""
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel

class Last(PythonModel):
    def predict(self, context, model_input, params=None):
        return model_input[:, -1:].repeat(4, axis=1)

set_model(Last())
""")
save_model("last", python_model="last.py", pip_requirements=[])
client.create_registered_model("my_convlstm")
client.create_model_version("my_convlstm", Path("last").resolve().as_uri())
client.set_registered_model_alias("my_convlstm", "best", "1")
'''
_BASE_FORECASTS = """
base.to_parquet("base-0.parquet")
my_forecasts = lambda nodes: np.ones((len(nodes), 4))
"""
GIVEN = {"0.1.0/grids.md": _REGISTERED_MODEL, "0.1.0/hierarchies.md": _BASE_FORECASTS}


def name_of(page):
    return f"{page.parent.name}/{page.name}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_examples_run_in_order(page, tmp_path):
    blocks = re.findall(r"^```(py|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    assert blocks
    given = GIVEN.get(name_of(page), "")
    program = "\n".join(given + code if kind == "py" else code for kind, code in blocks)
    (tmp_path / "program.py").write_text(program, encoding="utf-8")
    variables = os.environ | {"TSPLATFORM_HOME": str(tmp_path / "home")}
    done = subprocess.run(
        [sys.executable, "program.py"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
