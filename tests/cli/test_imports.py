import subprocess
import sys

from tests.samples import panel

CALL = """
import atexit, sys
from pyforecast_stack.cli.main import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
UNUSED = {
    "cli": "doctor experiment features inspect train_fets",
    "experiments": "building space",
    "files": "advice logs sheets",
    "files.formats": "bulk code_pages nested rfiles tsf workbooks",
    "files.parsing": "across orientation",
    "tables": "appending countries future state",
}


def test_forecasting_a_small_csv_imports_no_other_command_or_format(tmp_path):
    panel(1).to_csv(path := tmp_path / "sales.csv", index=False)
    command = [sys.executable, "-c", CALL, "forecast", path, "--horizon", "2", "--model", "naive"]
    imported = set(
        subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    )
    unused = {f"pyforecast_stack.{key}.{name}" for key in UNUSED for name in UNUSED[key].split()}
    assert "pyforecast_stack.files.formats.delimited" in imported
    assert not imported & {*unused, "pyarrow.csv"}
