"""Hatch runs this for a wheel or an editable install, so that the first command need not compile."""

import subprocess
import sys
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Precompile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        command = [sys.executable, "-m", "cslearn.codecs.precompile"]
        if subprocess.run(command, cwd=self.root, check=False).returncode:
            self.app.display_warning("The kernels were not compiled. Each will be when it is first used.")
        build_data["artifacts"].append("/cslearn/runtime/kernels/machine_code/*.bin")
