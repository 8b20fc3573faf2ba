"""What a command loads as it starts."""

import subprocess
import sys


def test_a_value_of_a_binary_file_loads_nothing_for_text_or_compression(orbit):
    command = [sys.executable, "-v", "-m", "codetta", "get", orbit(), "/limb[0]/n_main"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "import 'codetta.product'" in log
    unwanted = "columns.lines", "language.functions.headers", "language.functions.checksums", "reader.streams.unpacking"
    assert [name for name in unwanted if f"import 'codetta.{name}'" in log] == []
